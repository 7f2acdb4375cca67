"""Past the rows that choose the terms, more rows still give better answers."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import dosebands as db
from dosebands.smooth.all_rows import case_control

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]


def study(rows, rare):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, rows))
    t = 0.5 * x + rng.normal(size=rows)
    mean = expit(-5 + 0.5 * x + 0.3 * t) if rare else x + t + 0.1 * z * t
    y = 1 * (rng.random(rows) < mean) if rare else mean + 4 * rng.normal(size=rows)
    return pd.DataFrame({"x": x, "z": z, "t": t, "y": y}), mean


def test_the_sample_of_a_rare_event_keeps_every_event():
    y = 1.0 * (np.arange(300_000) % 200 == 0)
    kept, offset = case_control(y)
    assert y[kept].sum() == y.sum() and len(kept) == 30_000
    assert np.log(y[kept].sum() / (1 - y[kept]).sum()) - offset == pytest.approx(np.log(1 / 199))


def test_a_heaps_chance_is_logistic_regressions_on_all_the_rows():
    data = study(150_000, False)[0]
    spends = np.random.default_rng(1).random(len(data)) < expit(0.5 * data["x"] + 0.3 * data["t"])
    data["y"] = spends * np.exp(data["y"] / 8)
    parts = {"gps": db.gps.Normal(), "outcome_model": db.outcome.Distributional(trees=5)}
    model = db.ConformalDoseResponse("y", "t", n_jobs=1, **parts).fit(data[1000:], data[:1000])
    people, columns = data[:200].assign(t=0.5), ["x", "z", "t"]
    found = model.predict_risk(people, [0.5], above=0).to_frame()["risk"].to_numpy()
    fits = (
        LogisticRegression(C=1e6).fit(data[columns][some], spends[some])
        for some in (slice(1000, None), slice(1000, None, 5))
    )
    whole, fifth = (each.predict_proba(people[columns])[:, 1] for each in fits)
    assert np.nanmean(np.abs(found - whole)) < 0.5 * np.abs(fifth - whole).mean()


@pytest.mark.parametrize("rare", [False, True])
def test_the_rows_outside_the_sample_move_the_fit_and_plain_r_agrees(rare, tmp_path):
    data, mean = study(40_000, rare)
    parts = {"gps": db.gps.Normal(), "outcome_model": db.outcome.Distributional(trees=5)}
    model = db.ConformalDoseResponse("y", "t", n_jobs=1, **parts)
    model.fit(data[:39_000], data[39_000:])
    assert "coefficients on all the training rows" in " ".join(model.summary().split())
    people = data[:200].assign(truth=mean[:200])
    found = model.predict_mean(people[:3], [0.0]).to_frame()
    truth = expit(-5 + 0.5 * people["x"][:3]) if rare else people["x"][:3]
    assert (np.abs(found["mean"] - truth) < 4 * found["se"]).all()
    model.export_r(tmp_path / "twin", people[:3], [0.0, 1.0])
    done = subprocess.run(["Rscript", "reference.R"], cwd=tmp_path / "twin", capture_output=True)
    assert float(done.stdout.split()[-1]) < 1e-8, done.stderr
