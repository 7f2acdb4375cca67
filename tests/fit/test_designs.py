"""Surveys, clusters and holes in the data."""

import numpy as np
import pytest

import dosebands as db
from tests import designs
from tests.helpers import assert_covers, confounded, default, ends, linear, table


def model(**settings):
    return db.ConformalDoseResponse("Y", "T", designs.COVARIATES, n_jobs=1, **settings)


def coverage(fitted, scenario, random):
    covered, width = designs.judged(fitted, scenario, random)
    assert np.isfinite(width[:, 1:-1]).mean() > 0.9
    return covered[np.isfinite(width)].mean()


@pytest.mark.parametrize("name", ["survey", "clustered", "incomplete"])
@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_a_declared_design_is_covered(name):
    """False-alarm rate 0.001."""
    declared = []
    for seed in range(8):
        random = np.random.default_rng(seed)
        data, settings, scenario = designs.DESIGNS[name](1500, random)
        declared.append(coverage(model(**settings).fit(data, folds=5), scenario, random))
    assert_covers(declared, at_most=0.935)
    if name == "incomplete":
        assert len(data.dropna()) < 2 / 3 * len(data)
    else:
        assert coverage(model().fit(data, folds=2), scenario, random) < 0.86


@pytest.mark.slow
def test_the_weights_unit_does_not_matter_and_they_are_no_covariate():
    data = confounded(800).assign(w=np.arange(800) % 7 + 1.0)
    one, other = (default(weights="w").fit(data.assign(w=data["w"] * by)) for by in (1, 1e6 / 3))
    people = data[:20].drop(columns="w")
    np.testing.assert_allclose(ends(table(one, people)), ends(table(other, people)), rtol=1e-8)
    assert "used: 'x', 'z', 'g'." in one.summary()


def test_evaluate_and_the_diagnostics_speak_of_the_population(data):
    data["w"] = np.where(data["g"] == "a", 9.0, 1)
    fitted, held = linear(weights="w").fit(data), confounded(500, 1)
    held["w"] = np.where(held["y"] > 5, 4.0, 1)
    frame = fitted.predict_interval(held).to_frame()
    hit, given = held["y"].between(frame["lower"], frame["upper"]), ~frame["unbounded"]
    expected = np.average(hit[given], weights=held["w"][given])
    assert fitted.evaluate(held)["coverage_answered"][0] == pytest.approx(expected)
    assert fitted.diagnostics().figures["effective_rows"] < 120


@pytest.mark.parametrize("value, words", [(-1, "negative"), (np.nan, "missing")])
def test_a_bad_weight_is_named(value, words, data):
    with pytest.raises(db.InputError, match=f"'w' is {words}.* 1 rows"):
        linear(weights="w", missing="impute").fit(data.assign(w=[value] + [1] * 399))


def test_no_cluster_is_on_both_sides_of_a_fold(data):
    data["site"] = data.index % 37
    dealt = linear(cluster="site").fit(data, folds=5)._state()[0].data
    folds = data.iloc[dealt.sample.position].assign(fold=dealt.fold).groupby("site")["fold"]
    assert (folds.nunique() == 1).all() and folds.first().nunique() == 5
    with pytest.raises(db.InputError, match="clusters have rows both"):
        linear(cluster="site").fit(data[:200], data[200:])


def test_too_few_clusters_are_told_how_many_are_needed(data):
    with pytest.warns(db.DoseBandsWarning, match="6 calibration clusters.*at least 9"):
        fitted = linear(cluster="site").fit(data.assign(site=data.index % 6), folds=5)
    assert table(fitted, data[:3])["reason"].str.contains("too few clusters").all()


def test_gaps_are_filled_from_the_training_rows_and_counted(data):
    data.loc[:59, ["x", "g"]], data.loc[60:69, "y"], data.loc[70:74, "t"] = np.nan, np.nan, np.nan
    with pytest.raises(db.InputError, match='missing="multiple"'):
        linear().fit(data)
    training, held = data[::2], data[1::2].assign(x=data["x"][1::2] + 100)
    fitted = linear(missing="impute").fit(training, held)
    assert fitted._state()[0].schema.fills[0] == training.dropna(subset="t")["x"].median()
    said = " ".join(fitted.summary().split())
    assert all(each in said for each in ("120 values in 60 rows", "no dose: 5", "10 rows have no"))
    frame = table(fitted, data[:1].assign(z=np.nan), [5])
    assert np.isfinite(frame["estimate"][0]) and "filled in" in frame["reason"][0]


@pytest.mark.parametrize(
    "column, words",
    [
        ({"id": np.arange(400) // 4}, "cluster='id'"),
        ({"wtfinal": np.exp(np.arange(400) % 5)}, "weights='wtfinal'"),
        ({"z": np.where(np.arange(400) % 9, np.arange(400) / 7, 9999)}, "'z' is 9999"),
    ],
)
def test_a_design_that_was_not_declared_draws_a_warning(column, words, data):
    with pytest.warns(db.DoseBandsWarning, match=words):
        assert "no problem" not in linear().fit(data.assign(**column)).summary()


def test_body_weight_is_no_survey_weight(data):
    assert not linear().fit(data.assign(weight=70 + 12 * data["z"] ** 2))._state()[0].cautions


@pytest.mark.slow
def test_they_all_combine():
    random = np.random.default_rng(0)
    data, timed, _ = designs.censored(1600, random)
    more = {"w": random.uniform(1, 2, 1600), "site": data.index // 4, "arm": data.index % 2}
    data = designs.with_gaps(data, random).assign(**more)
    fitted = model(weights="w", cluster="site", missing="impute", groups="arm", **timed).fit(data)
    plain, wary = (fitted.predict_risk(data[:50], [0], gamma=g).to_frame() for g in (1, 1.3))
    assert wary["unbounded"].mean() < 0.2 and (wary["upper"] >= plain["upper"]).all()
    said = fitted.methods()
    for words in ("Survey weights (w)", "400 clusters", "Cox model", "indicator", "groups of arm"):
        assert words in said and words not in linear().fit(confounded(100)).methods()
