"""Frames as users really have them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dosebands as db
from tests.helpers import confounded, ends, linear, quick, table


def test_the_frame_is_tidy(fitted, data):
    frame = table(fitted, data[:2], [6, 4])
    assert list(frame)[:5] == ["id", "dose", "estimate", "lower", "upper"]
    assert frame[["id", "dose"]].to_numpy().tolist() == [[0, 6], [0, 4], [1, 6], [1, 4]]


def test_columns_are_matched_by_name(fitted, data):
    shuffled = data[["g", "z", "x"]].assign(extra="anything")
    assert_array_equal(ends(table(fitted, shuffled)), ends(table(fitted, data)))


def test_a_missing_column_and_an_unseen_category_are_named(fitted, data):
    with pytest.raises(db.InputError, match="no column 'z'"):
        fitted.predict_bands(data.drop(columns="z"))
    with pytest.raises(db.InputError, match="'g' holds 'd'"):
        fitted.predict_bands(data.assign(g="d"))


@pytest.mark.parametrize(
    "index", [["b", "a", "c"], [7, 70, 9], [1, 1, 2], [("a", 1), ("a", 2), ("b", 1)]]
)
def test_the_index_is_kept(index, fitted, data):
    people = data[:3].set_axis(pd.Index(index), axis=0)
    assert table(fitted, people, [4, 5])["id"].tolist() == [each for each in index for _ in "12"]
    assert fitted.predict_bands(people).windows(below=9)["id"].tolist() == index


def test_pandas_own_types_give_the_same_bands(data):
    plain = data.assign(x=data["x"].astype("float32").astype(float), n=(data["z"] * 9).round())
    plain = plain.assign(b=1.0 * (data["z"] > 0.7), s=data["g"].where(data["z"] < 0.5, "d"))
    typed = plain.astype({"x": "Float32", "n": "Int64", "b": "boolean", "s": "string"})
    typed["g"] = pd.Categorical(plain["g"], ["c", "unused", "a", "b"])
    assert_array_equal(
        ends(table(quick().fit(typed), typed)), ends(table(quick().fit(plain), plain))
    )


@pytest.mark.parametrize("as_text", [False, True])
def test_dates_get_advice(as_text, data):
    dates = pd.Series(pd.date_range("2020-01-01", periods=len(data)))
    data["seen"] = dates.astype(str) if as_text else dates
    with pytest.raises(db.InputError, match="'seen' holds dates.*number"):
        linear(covariates=["x", "seen"]).fit(data)
    assert "'seen' (dates)" in linear().fit(data).summary()


def test_missing_values_are_an_error_or_a_count(data):
    data.loc[[1, 2], "x"], data.loc[2, "g"], data.loc[5, "y"] = np.nan, None, np.inf
    with pytest.raises(db.InputError, match="3 of 400 rows.*'x': 2, 'g': 1, 'y': 1"):
        linear().fit(data)
    with pytest.warns(db.DoseBandsWarning, match="3 of 400 rows.*dropped"):
        model = linear(missing="drop").fit(data)
    assert "Dropped for missing values: 3 rows" in model.summary()
    with pytest.warns(db.DoseBandsWarning, match="2 of 4 rows"):
        assert table(model, data[:4], [5])["id"].tolist() == [0, 3]


def test_a_stray_word_is_reported_by_row_unless_the_column_is_marked(data):
    data["n"] = (data["z"] * 3).round().astype(object)
    data.loc[17, "n"] = "three"
    with pytest.raises(db.InputError, match="'n' should hold numbers.*'three' in row 17"):
        linear().fit(data)
    assert "n=2" in linear(categorical="n").fit(data).diagnostics().balance["covariate"].tolist()


def test_redundant_covariates_are_set_aside_and_named(data, fitted):
    more = data.assign(one=1, twin=data["x"], total=data["x"] + data["z"])
    summary = " ".join(quick().fit(more).summary().split())
    for words in ("one (constant", "twin (same as x)", "(collinear with others): 'total'"):
        assert words in summary
    assert_allclose(ends(table(linear().fit(more), more)), ends(table(linear().fit(data), data)))


def test_a_category_in_one_half_only(data):
    train, held = data[:200].copy(), data[200:].copy()
    train.loc[0, "g"], held.loc[200, "g"] = "early", "late"
    model = quick().fit(train, calibration=held)
    assert "g=late (constant in the training rows)" in model.summary()
    assert np.isfinite(table(model, pd.concat([train[:1], held[:1]]))["estimate"]).all()


@pytest.mark.parametrize("model", [quick(), linear(outcome_model=db.outcome.LinearQuantile())])
def test_more_columns_than_rows(model):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 80))).add_prefix("v")
    data = confounded(60).join(noise)
    assert "too few rows for so many columns" in model.fit(data).summary()
    assert not np.isnan(ends(table(model, data))).any()


@pytest.mark.parametrize("covariates", [[], ["x"], ["g"]])
def test_one_row_with_one_covariate_or_none(covariates, data):
    model = quick(covariates=covariates).fit(data)
    alone = table(model, data.loc[[7], covariates])
    assert np.isfinite(ends(alone)).all()
    assert_array_equal(ends(alone), ends(table(model, data))[21:24])


@pytest.mark.parametrize(
    "name, values, words",
    [
        ("who", lambda d: "p" + d.index.astype(str), "'who' looks like an identifier"),
        ("patient_id", lambda d: d.index * 7, "'patient_id' looks like an identifier"),
        ("cents", lambda d: d["y"] * 100, "'cents' is the outcome again"),
        ("t", lambda d: d["t"], "'t' is the dose again"),
    ],
)
def test_covariates_that_cannot_be_confounders(name, values, words, data):
    with pytest.raises(db.InputError, match=words):
        linear(covariates=["x", name]).fit(data.assign(**{name: values}))


def test_a_row_counter_is_left_out_unless_named(data):
    data["case"] = data.index
    assert "'case' (an identifier)" in linear().fit(data).summary()
    with pytest.warns(db.DoseBandsWarning, match="'case' looks like a row number"):
        linear(covariates=["x", "case"]).fit(data)


@pytest.mark.parametrize(
    "names",
    [
        ["my âge", 'a"b`c', "stop('x')", "T", "lower"],
        ["gps", "id", "dose", "y", "estimate"],
        [0, 1, 2, 3, 4],
    ],
)
def test_any_column_name_works(names, data, fitted):
    odd = data.set_axis(names, axis=1)
    model = quick(outcome=names[4], dose=names[3], covariates=names[:3]).fit(odd)
    assert_array_equal(ends(table(model, odd)), ends(table(fitted, data)))


def test_the_callers_frame_is_not_changed(data):
    before = data.copy()
    linear().fit(data).predict_interval(data)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"side": "left"}, "side must be one of"),
        ({"confidence_level": 90}, "between 0 and 1"),
        ({"outcome_bounds": (1, 0)}, "smaller first"),
        ({"outcome_bounds": (7, None)}, "outside outcome_bounds"),
        ({"gps": db.gps.Normal}, "gps must be made from"),
        ({"gps": db.assignment.Normal(0, 1)}, "gps must be made from"),
        ({"outcome": "Y"}, "Did you mean 'y'"),
        ({"outcome": "t"}, "both the outcome and the dose"),
        ({"groups": "x"}, "too many values"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"gps": db.gps.Normal(["x^2", "y"])}, "uses 'y'"),
    ],
)
def test_bad_settings_are_named(settings, words, data):
    with pytest.raises(db.InputError, match=words):
        linear(**settings).fit(data)


def test_the_missing_step_is_named(data):
    with pytest.raises(db.NotFittedError, match="fit"):
        linear().predict_bands(data)
