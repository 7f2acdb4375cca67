"""Arguments mean what they say."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import compose, ensemble, linear_model, model_selection, pipeline, preprocessing

import dosebands as db
from tests.helpers import confounded, ends, linear, python, table

# A full set of indicators is collinear, which plain least squares turns into rounding noise.
OLS = linear_model.Ridge(1e-9, solver="svd")


def after(step):
    return pipeline.make_pipeline(step, OLS)


def picking(*steps):
    return after(compose.make_column_transformer(*steps, remainder="passthrough"))


@pytest.mark.parametrize(
    "estimator",
    [
        picking((preprocessing.OneHotEncoder(drop="first"), ["g"])),
        picking((preprocessing.StandardScaler(), ["x", "z"])),
        after(preprocessing.FunctionTransformer(lambda x: x[:, ::-1])),
        model_selection.GridSearchCV(
            picking((preprocessing.OneHotEncoder(drop="first"), ["g"])), {}
        ),
        compose.TransformedTargetRegressor(picking(("passthrough", ["x"]))),
    ],
)
def test_any_regressor_works_whatever_columns_it_names(estimator, data):
    found, expected = linear(outcome_model=estimator).fit(data), linear().fit(data)
    np.testing.assert_allclose(ends(table(found, data)), ends(table(expected, data)), atol=1e-7)
    assert linear(gps=estimator).fit(data).diagnostics().figures["gps_gain"] > 0.1


def test_stacks_and_shuffling_splitters_repeat(data):
    folds = model_selection.KFold(3, shuffle=True)
    stack = ensemble.StackingRegressor([("a", OLS), ("b", linear_model.Ridge(99))], cv=folds)
    first, second = (table(linear(outcome_model=stack).fit(data), data[:3]) for _ in range(2))
    assert first.equals(second) and folds.random_state is None


def test_an_estimator_that_names_no_column_of_ours_is_told_which_there_are(data):
    with pytest.raises(db.InputError, match="columns 'x', 'z', 'g', 't'"):
        linear(outcome_model=picking(("passthrough", ["age"]))).fit(data)


@pytest.mark.slow
def test_any_container_in_any_process_gives_the_same_bands(data):
    names = ["g", "x", "z"]
    expected = ends(table(linear(covariates=names).fit(data), data[:3]))
    for kind in (tuple, np.array, pd.Index, pd.Series, dict.fromkeys, iter, set):
        found = table(linear(covariates=kind(names)).fit(data), data[:3], kind([4, 5, 6]))
        np.testing.assert_array_equal(ends(found), expected)
    code = """from tests.helpers import *
print(ends(table(quick(covariates={"z", "g", "x"}).fit(confounded(99)), confounded(1))).tolist())"""
    assert len({python(code, env={"PYTHONHASHSEED": seed}).stdout for seed in "12"}) == 1


def test_a_setting_changed_after_the_fit_takes_effect_or_warns(data):
    model, gappy = linear().fit(data), data[:3].assign(x=[np.nan, 0, 1])
    model.missing, model.labels = "drop", {"y": "Cost"}
    assert "for Cost: 6 intervals" in repr(model.predict_bands(gappy, [4, 5, 6]))
    model.confidence_level = 0.5
    with pytest.warns(db.DoseBandsWarning, match="'confidence_level' changed after the fit"):
        before = table(model, confounded(3))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*changed after")
        assert (table(model.fit(data), confounded(3))["upper"] < before["upper"]).all()


def test_a_measure_is_no_identifier_for_its_name(data):
    more = {"body_mass_index": 27 + 4 * data["z"].round(2) ** 2, "income": np.arange(400) ** 2}
    assert "'body_mass_index', 'income'" in linear().fit(data.assign(**more)).summary()


@pytest.mark.parametrize("typed", ["NORTH", " North", "Ｎｏｒｔｈ"])
def test_a_category_is_the_one_that_it_plainly_is(typed, data):
    data["g"] = data["g"].map({"a": "North", "b": "South", "c": "West"})
    slip = data.assign(g=data["g"].mask(data.index == data["g"].eq("North").idxmax(), typed))
    expected = ends(table(linear().fit(data), data))
    np.testing.assert_array_equal(ends(table(linear().fit(slip), slip)), expected)


def test_a_class_is_matched_as_it_was_typed(data):
    data["t"] = pd.qcut(data["t"], 3, [0.1, 0.2, 0.3]).astype("float32")
    frame = table(linear(gps=db.gps.Classes()).fit(data), data[:9], [0.2, 0.1 + 0.2])
    assert frame["unbounded"].mean() < 0.3
