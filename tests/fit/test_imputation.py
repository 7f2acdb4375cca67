"""Multiple imputation, against a known truth and against mice's own pooling."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.fit import imputing
from tests.scenarios import with_missing_confounder

QUICK = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal(), "n_jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")


@pytest.fixture(scope="module")
def data():
    return with_missing_confounder(np.random.default_rng(0))


@pytest.fixture(scope="module")
def model(data):
    return db.ConformalDoseResponse("Y", "T", missing="multiple", n_jobs=1).fit(data)


@pytest.fixture(scope="module")
def by_mice(data, tmp_path_factory):
    """The long table that mice writes, and what it pools for a regression on two dose classes."""
    folder = tmp_path_factory.mktemp("mice")
    data.assign(T=1 * (data["T"] > 0)).rename(columns={"T": "D"}).to_csv(
        folder / "d.csv", index=False
    )
    code = """
        imputed <- mice::mice(read.csv("d.csv"), m = 8, seed = 1, printFlag = FALSE)
        write.csv(mice::complete(imputed, "long", include = TRUE), "long.csv", row.names = FALSE)
        write.csv(mice::pool(with(imputed, lm(Y ~ D + X1 + X2)))$pooled[2, ], "pooled.csv")
    """
    subprocess.run(["Rscript", "-e", code], cwd=folder, check=True)
    return pd.read_csv(folder / "long.csv"), pd.read_csv(folder / "pooled.csv").iloc[0]


def regression(copies, column=".imp"):
    return db.average_curve(copies, "Y", "D", method="regression", imputations=column, **QUICK)


def test_given_copies_are_pooled_as_mice_pools_them(by_mice):
    copies, pooled = by_mice
    curve = regression(copies)
    ours = curve.contrast(0, 1)
    assert ours.estimate == pytest.approx(pooled.estimate, rel=1e-8)
    # Ours has a sandwich within each copy, and lm the model's own variance.
    assert ours.se == pytest.approx(np.sqrt(pooled.t), rel=0.06)
    fraction = float(curve.methods().split("missing information was ")[1][:4])
    assert fraction == pytest.approx(pooled.fmi, abs=0.04)


def test_the_layouts_of_mice_stata_and_spss_give_one_answer(by_mice):
    copies = by_mice[0]
    incomplete = copies[".id"].isin(copies[".id"][copies.X1.isna()])
    stata = copies[(copies[".imp"] == 0) | incomplete].rename(
        columns={".imp": "m", ".id": "_mi_id"}
    )
    spss = copies.drop(columns=".id").rename(columns={".imp": "m"})
    expected = regression(copies).contrast(0, 1)[["estimate", "se"]].tolist()
    for table in (stata, spss, spss[spss.m > 0]):
        assert regression(table, "m").contrast(0, 1)[["estimate", "se"]].tolist() == pytest.approx(
            expected
        )


def test_a_placebo_shows_nothing_where_a_constant_fill_shows_an_effect():
    """A right interval misses 0 by three standard errors in 3 studies of 1,000."""
    data = with_missing_confounder(np.random.default_rng(0), rows=5000)
    imputed = db.average_curve(data, "Y", "T", imputations=5, n_jobs=1).contrast(-1, 1)
    with pytest.warns(db.DoseBandsWarning, match="'X1'.*multiple"):
        filled = db.average_curve(data, "Y", "T", missing="impute", n_jobs=1).contrast(-1, 1)
    assert abs(imputed.estimate) < 3 * imputed.se < filled.estimate


def test_the_variance_between_copies_is_in_every_answer(model):
    fit = model._state()[0]
    assert 0.05 < fit.missing_information < 0.7
    assert "missing information" in model.summary() and "Rubin's rules" in model.methods()
    curve = model.average_curve()
    assert curve.describe().loc["X1, missing, n", "All"] == str(
        model._state()[0].data.imputations.column.size
    )
    assert len(curve.modifiers()) == 2 and curve.shift(by=0.5).se > 0
    assert curve.sensitivity(-1, 1).loc["debiased, complete cases", "rows"] < 600
    assert (model.rule_value()["se"] > 0).all()


def test_no_outcome_of_a_fold_reaches_the_copy_that_trains_its_model(data, model):
    folded, settings = model._state()[0].data, model._state()[0].settings
    values = data[["X1", "X2"]].to_numpy()[folded.sample.position]
    rows = db.data.schema.DoseRows(folded.sample.rows.schema, values, folded.sample.rows.given)
    copies = []
    for shift in (0, 5):
        sample = db.data.reading.Sample(
            rows, folded.sample.y + shift * (folded.fold == 0), folded.sample.position
        )
        cells = imputing._by_mice(settings, type(folded)(sample, folded.fold, ()))
        copies.append(cells.completed(sample, 0).rows.values[folded.fold != 0])
    np.testing.assert_array_equal(*copies)


def test_it_saves_and_repeats_itself(data, model, tmp_path):
    model.save(tmp_path / "m.dosebands")
    again = db.average_curve(data, "Y", "T", missing="multiple", n_jobs=1)
    loaded = db.load(tmp_path / "m.dosebands").average_curve()
    pd.testing.assert_frame_equal(again.to_frame(), loaded.to_frame())


def test_bands_hold_for_complete_people_and_others_are_refused(data, model):
    """Coverage given 800 rows has a standard deviation of .012, so false alarms are under 1%."""
    new = with_missing_confounder(np.random.default_rng(1), rows=6000).dropna()
    assert 0.865 < model.evaluate(new)["coverage_answered"][0] < 0.945
    with pytest.raises(db.InputError, match="'X1'.*complete rows"):
        model.predict_bands(data[:30])


def test_categories_clusters_and_lost_outcomes_are_imputed_around(data):
    random = np.random.default_rng(2)
    study = data.assign(site=np.arange(800) // 20, w=random.uniform(1, 3, 800))
    study["kind"] = pd.Series(random.choice(list("abc"), 800)).mask(random.random(800) < 0.1)
    study["Y"] = study.Y.mask(random.random(800) < 0.05)
    design = {"cluster": "site", "weights": "w", "imputations": 5}
    curve = db.average_curve(study, "Y", "T", by="kind", folds=5, **design, **QUICK)
    assert set(curve.to_frame()["group"]) == set("abc")
    assert "Imputed 5 times" in curve.summary()
