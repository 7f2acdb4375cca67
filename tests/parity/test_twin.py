from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dosebands as db
from tests.helpers import confounded, ends, linear, quick, rscript, table
from tests.parity import cases as parity


@pytest.mark.parametrize("suite", parity.SUITES)
@pytest.mark.slow
def test_every_step_agrees_with_plain_r(suite, tmp_path):
    # BART's full chains on all of NMES take a minute, and are left to `benchmarks.parity`.
    cases = islice(parity.SUITES[suite](), 1 if suite == "nmes_in_full" else None)
    found = parity.differences(cases, tmp_path)
    assert (found <= 1e-8).all(axis=None), found.to_string()


@pytest.mark.slow
def test_the_comparison_notices_another_seed(tmp_path, monkeypatch):
    monkeypatch.setattr("dosebands.parity.settings.seed_for", lambda *_: 7)
    assert parity.differences([next(parity.simulated())], tmp_path)["upper"][0] > 1e-4


@pytest.mark.slow
def test_a_reviewer_runs_the_export_and_users_text_never_reaches_r_as_code(data, tmp_path):
    odd = data.rename(columns={"x": 'x"); stop("run', "y": "é`"}).set_axis(
        [f"=p{i}" for i in data.index], axis=0
    )
    model, folder = quick(outcome="é`").fit(odd), tmp_path / "for review"
    model.export_r(folder, odd[:3], [4, 5])
    assert "stop" not in (folder / "settings.R").read_text()
    assert float(rscript(folder / "reference.R").split()[-1]) < 1e-10
    theirs = pd.read_csv(folder / "bands.csv")
    np.testing.assert_allclose(ends(theirs), ends(table(model, odd[:3], [4, 5])), rtol=1e-8)
    assert theirs["id"][0] == "'=p0"


@pytest.mark.slow
def test_an_outcome_below_the_chosen_scale_does_not_spoil_the_mean(tmp_path):
    data = confounded(600).assign(y=lambda d: np.exp(d["y"] / 2))
    odd = data.assign(y=data["y"].mask(data.index == 300, -5.0))
    clean, model = (quick(outcome_scale="auto").fit(d[:300], d[300:]) for d in (data, odd))
    assert "log1p, chosen" in model.summary()
    ours = table(model, data[:3], [5])["mean"]
    np.testing.assert_allclose(ours, table(clean, data[:3], [5])["mean"], rtol=0.1)
    model.export_r(tmp_path / "r", data[:3], [5])
    rscript(tmp_path / "r" / "reference.R")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "r" / "bands.csv")["mean"], ours, rtol=1e-8)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"gps": db.gps.Known(lambda t, x: 1 + 0 * t)}, "Known is Python code"),
        ({"gps": db.gps.Normal(lambda x: x[["x"]])}, "features is Python code"),
        ({"assignment": stats.gumbel_r(5)}, "no 'gumbel_r'"),
    ],
)
def test_what_r_cannot_express_is_refused(settings, words, data, tmp_path):
    with pytest.raises(db.InputError, match=words):
        linear(**settings).fit(data).export_r(tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_an_export_replaces_only_an_export(fitted, study):
    with pytest.raises(db.InputError, match="would overwrite"):
        fitted.export_r(study)
    fitted.export_r("again")
    fitted.export_r("again", doses=[5])
    assert len(pd.read_csv("again/expected.csv")) == 5
