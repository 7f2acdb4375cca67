import numpy as np
import pytest
from scipy import stats

import dosebands as db
from dosebands.diagnose.diagnostics import r_hat
from tests.helpers import confounded, linear, rscript, table


def true_density(t, x):
    return stats.norm.pdf(t, 5 + 0.6 * x["x"] + 0.5 * (x["g"] == "b"))


def test_weights_restore_balance_and_a_wrong_gps_is_found_out():
    data = confounded(4000)
    right, wrong = (
        linear(gps=db.gps.Normal(terms)).fit(data).diagnostics() for terms in (None, ["z"])
    )
    x = right.balance.set_index("covariate").loc["x"]
    assert x["before"] == pytest.approx(data["x"].corr(data["t"]), abs=0.05)
    assert abs(x["after"]) < 0.12 and right.figures["gps_gain"] > 0.1
    assert not right.findings and "no problem" in right.verdict
    (finding,) = wrong.findings
    assert "x still has a correlation" in finding.finding and "Stacked" in finding.setting


def test_the_largest_weight_names_its_row(data):
    held = data[200:].copy()
    held.loc[333, ["x", "t"]] = -6, 6
    with pytest.warns(db.DoseBandsWarning, match="worth about"):
        found = linear().fit(data[:200], held).diagnostics()
    assert found.largest_weights["row"][0] == "333" and "Do not rely" in found.verdict


def test_the_effective_size_and_unbounded_share_are_those_of_the_bands(data):
    model = linear(gps=db.gps.Known(true_density), assignment=db.assignment.Normal(6, 1))
    held = data[340:]
    along = model.fit(data[:340], held).diagnostics().along_dose
    weights = stats.norm.pdf(held["t"], 6, 1) / true_density(held["t"], held)
    np.testing.assert_allclose(along["effective_n"], weights.sum() ** 2 / (weights**2).sum())
    shares = table(model, held, None).groupby("dose")["unbounded"].mean()
    assert shares.max() > 0 and along["unbounded"].tolist() == shares.tolist()


def test_evaluate_weights_by_the_assignment(data):
    model = linear(
        gps=db.gps.Known(true_density), assignment=db.assignment.Normal(6, 1), groups="g"
    )
    held = confounded(500, seed=4)
    found = model.fit(data).evaluate(held, by="z")
    frame = model.predict_interval(held).to_frame()
    weights = stats.norm.pdf(held["t"], 6, 1) / true_density(held["t"], held)
    inside, b = held["y"].between(frame["lower"], frame["upper"]), (held["g"] == "b").to_numpy()
    assert found["by"].tolist() == ["all", *"tttgggzzz"]
    assert found["coverage"][0] == pytest.approx(np.average(inside, weights=weights))
    assert found["coverage"][5] == pytest.approx(np.average(inside[b], weights=weights[b]))
    assert found["unbounded"][0] == pytest.approx(np.average(frame["unbounded"], weights=weights))
    assert (found["rows"][1:].sum(), found["width"].between(2, 7).all()) == (1500, True)


def test_evaluating_on_the_fitted_rows_is_remarked_on(fitted, data):
    with pytest.warns(db.DoseBandsWarning, match="400 of these rows were used in the fit"):
        fitted.evaluate(data)


def test_r_hat_tells_chains_that_mix_from_those_that_do_not(fitted):
    chains = np.random.default_rng(0).normal(size=(4, 1000))
    assert r_hat(chains) == pytest.approx(1, abs=0.01)
    assert r_hat(chains + np.arange(4)[:, None]) > 1.4
    assert fitted.diagnostics().sigma.shape == (2, 40)
    assert fitted.diagnostics().sigma.mean() == pytest.approx(1, abs=0.3)


def test_people_outside_the_overlap_are_flagged_and_trimmed_on_request(fitted, data):
    frame = table(fitted, data[:2].assign(x=[0, 6]), [5])
    assert frame["in_overlap"].tolist() == [True, False] and "overlap" in frame["reason"][1]
    outside = (~table(fitted, data, [5])["in_overlap"]).sum()
    assert f"{outside} of 400 rows outside, kept" in fitted.summary()
    trimmed = linear().fit(data, trim=True)
    assert len(trimmed._fitted[0].data.sample) == 400 - outside < 400


def test_overlap_on_nmes_keeps_the_rows_that_causaldrf_keeps():
    data, names = db.datasets.nmes(), db.datasets.NMES_COVARIATES
    kept = rscript(
        "-e",
        "library(causaldrf); data(nmes_data);"
        " cat(rownames(overlap_fun(Y = TOTALEXP, treat = packyears,"
        f" treat_formula = packyears ~ {' + '.join(names)}, data_set = nmes_data, n_class = 10,"
        " treat_mod = 'Normal')$overlap_dataset))",
    )
    inside = db.in_overlap(data, "packyears", names, classes=10)
    assert sorted(map(int, kept.split())) == sorted(data.index[inside]) and inside.sum() == 7764


def test_one_stray_dose_cannot_take_all_the_weight_and_the_summary_says_so():
    train, held = confounded(1000), confounded(900, seed=1)
    held.loc[0, ["x", "t", "y"]] = -7, 7.5, 1e4
    guarded, bare = (linear(gps=db.gps.Mixture(guard=on)).fit(train, held) for on in (True, False))
    people = train[:1].assign(x=1.0)
    assert table(bare, people, [6])["upper"][0] > 9000
    assert table(guarded, people, [6])["upper"][0] < 20
    # The stray row, and one other that lies under the local kernel's floor by chance.
    assert "; 2 capped" in guarded.summary() and "capped" not in bare.summary()
    # A question's own weight is never capped, so the same odd person stays unbounded.
    assert table(guarded, held[:1], [7.5])["unbounded"][0]
