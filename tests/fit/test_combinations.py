"""Every part with every other: it works, or is refused with a reason."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dosebands as db
from dosebands import assignment as h
from dosebands import gps, outcome, rbridge
from tests.helpers import confounded, ends, linear, quick, table, with_doses
from tests.parity import cases as parity

GPSS = [
    *parity.GPSS[:3],
    gps.Flexible(LinearRegression()),
    gps.Classes(),
    gps.PointMass(),
    gps.Known(lambda t, x: np.full(len(x), 0.2)),
]
ASSIGNMENTS = [
    *parity.assignments(5, "z", 10),
    h.Conditional(lambda t, x: x["z"]),
    stats.poisson(5),
    h.Probabilities({0: 0.5}, h.Uniform(0, 3)),
]


@pytest.mark.parametrize(
    "kind, least", [("plain", 70), ("zeros", 70), ("rounded", 70), ("named", 18)]
)
@pytest.mark.slow
def test_every_gps_with_every_assignment(kind, least):
    data, worked = with_doses(confounded(200), kind), 0
    base = linear(gps=gps.Mixture(1)).fit(data)
    for density in GPSS:
        model, unfitted = base, density
        for assignment in ASSIGNMENTS:
            try:
                model, unfitted = model.reweight(gps=unfitted, assignment=assignment), None
                frame = model.predict_bands(data[:5]).to_frame()
            except db.InputError as error:
                assert str(error).count(". ") >= 1, "a refusal gives a cause and a remedy"
                continue
            worked += 1
            assert (frame["lower"] <= frame["upper"]).all(), (density, assignment)
    assert worked >= least


@pytest.mark.parametrize("kind", ["plain", "zeros", "named"])
@pytest.mark.parametrize("model", [*parity.OUTCOMES, LinearRegression()], ids=str)
@pytest.mark.slow
def test_every_outcome_model_with_every_kind_of_dose(model, kind):
    data = with_doses(confounded(240), kind)
    fitted = quick(outcome_model=model, outcome_scale="auto", gps=gps.Mixture(1)).fit(data)
    frame = fitted.predict_interval(data).to_frame()
    assert data["y"].between(frame["lower"], frame["upper"]).mean() > 0.8
    assert frame["unbounded"].mean() < 0.3


@pytest.mark.parametrize(
    "estimator, kind",
    [
        (GradientBoostingRegressor(loss="quantile", n_estimators=30), "quantiles"),
        (HistGradientBoostingRegressor(loss="quantile", quantile=0.5, max_iter=30), "quantiles"),
        (make_pipeline(StandardScaler(), QuantileRegressor(alpha=0, solver="highs")), "quantiles"),
        (GradientBoostingRegressor(n_estimators=30, subsample=0.5), "mean"),
        (HistGradientBoostingRegressor(max_iter=10), "mean"),
    ],
)
@pytest.mark.slow
def test_scikit_learn_levels_are_found_and_fits_are_seeded(estimator, kind, data):
    first, second = (
        table(linear(outcome_model=estimator).fit(data), data, adjust=False) for _ in "12"
    )
    assert ((first["upper"] - first["lower"]).mean() > 1) == (kind == "quantiles")
    assert_allclose(ends(first), ends(second), rtol=0)
    assert not hasattr(estimator, "n_features_in_")


def test_a_classifier_is_refused():
    with pytest.raises(db.InputError, match="not a scikit-learn regressor"):
        outcome.Sklearn(LogisticRegression())


def test_features_as_text_and_as_a_function_agree(data):
    as_text = linear(gps=gps.Normal(["x", "z^2"]), outcome_model=outcome.LinearMean(["t", "x*t"]))
    as_code = linear(
        gps=gps.Normal(lambda d: np.column_stack([d["x"], d["z"] ** 2])),
        outcome_model=outcome.LinearMean(lambda d: d[["t"]].assign(both=d["x"] * d["t"])),
    )
    assert_allclose(*(ends(table(model.fit(data), data)) for model in (as_text, as_code)))


def test_a_known_density_is_in_the_doses_own_units_on_any_scale(data):
    parts = {
        "gps": gps.Known(lambda t, x: stats.norm.pdf(t, 5 + 0.6 * x["x"])),
        "outcome_model": outcome.KnownMean(lambda t, x: t + x["x"] + (x["g"] == "c")),
        "assignment": h.Normal(5, 1),
    }
    assert_allclose(
        *(ends(table(linear(dose_scale=s, **parts).fit(data), data)) for s in (None, "log"))
    )


def test_the_default_gps_finds_a_curved_dose_and_leaves_a_straight_one(data, fitted):
    assert "square of 'x'" in quick().fit(data.assign(t=data["t"] + data["x"] ** 2)).summary()
    assert "square" not in fitted.summary()


def test_reweighting_equals_fitting_anew(fitted, data):
    changes = {"gps": gps.Normal(), "assignment": h.Deciles(0.5)}
    assert table(fitted.reweight(**changes), data).equals(table(quick(**changes).fit(data), data))


def test_another_assignment_repeats_no_fit_and_is_checked_as_a_new_fit_is(data, monkeypatch):
    first, anew = quick().fit(data), quick(assignment=h.Marginal()).fit(data)
    called, call = [], rbridge.call
    monkeypatch.setattr(
        rbridge, "call", lambda name, **how: called.append(name) or call(name, **how)
    )
    other = first.reweight(assignment=h.Marginal())
    assert table(other, data).equals(table(anew, data))
    assert repr(other.diagnostics()) == repr(anew.diagnostics())
    assert other.dose_tests().equals(anew.dose_tests())
    assert called == []
    first.reweight(gps=first.gps)
    assert "mixture_fit" in called


def test_the_seed_sets_the_split_and_a_drawn_one_is_recorded(data):
    model = linear(random_state=None).fit(data)
    seed = int(model.summary().split("Seed")[1].split()[0])
    assert table(model, data).equals(table(linear(random_state=seed).fit(data), data))
    assert not table(model, data).equals(table(linear(random_state=seed + 1).fit(data), data))
    assert "280 to train, 120 to calibrate" in linear().fit(data, calibration_share=0.3).summary()
