"""Groups, risks, ratios, shifts, strata and the table."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import dosebands as db
from tests.helpers import frame_from_r

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]


def scenario(rows, seed=0):
    rng = np.random.default_rng(seed)
    x, sex = rng.normal(size=rows), rng.choice(["f", "m"], rows)
    t = 10 + 0.6 * x + rng.normal(0, 1.5, rows)
    y = 20 + 2 * x + np.where(sex == "m", 1.0, 0.4) * (t - 10) + rng.normal(size=rows)
    return pd.DataFrame({"x": x, "sex": sex, "t": t, "y": y})


def curve(data, *covariates, **more):
    return db.average_curve(data, "y", "t", *covariates, n_jobs=1, **more)


def near(found, truth):
    """Within 3.5 standard errors, which chance breaks once in 2,000."""
    return np.all(np.abs(found["estimate"] - truth) < 3.5 * found["se"])


@pytest.fixture(scope="module")
def whole():
    return curve(scenario(2000))


def test_each_group_has_its_curve_and_their_contrasts_differ():
    found = curve(scenario(2000), by="sex").contrast(9, 11)
    assert near(found[:2], [0.8, 2.0]) and near(found[2:].abs(), 1.2) and found["se"].max() < 0.25


def test_a_risk_has_a_ratio_with_an_e_value():
    found = curve(scenario(2000), above=21).contrast(9, 11, scale="ratio")
    low, high = (ndtr((np.array([0.4, 1]) * step - 1) / np.sqrt(5)).mean() for step in (-1, 1))
    ratio = found["estimate"]
    assert near(found, high / low) and 1 < found["e_value_limit"] < found["e_value"]
    assert found["e_value"] == pytest.approx(ratio + np.sqrt(ratio * (ratio - 1)))


def test_a_shift_moves_those_whom_it_can(whole):
    found = whole.shift(by=-0.5)
    assert 0.9 < found["moved"] <= 1 and near(found, -0.35 * found["moved"]) and found["se"] < 0.05
    assert whole.shift(times=0.3)["moved"] < 0.2


def test_the_table_the_words_and_the_page(whole, tmp_path):
    table = whole.table([9, 10, 11], reference=10)
    assert table["difference"].tolist()[1:] == [0, whole.contrast(10, 11)["estimate"]]
    assert "Chernozhukov" in whole.methods() and "changes by" in " ".join(whole.summary().split())
    whole.report(tmp_path / "curve.html")
    assert "<svg" in (tmp_path / "curve.html").read_text()


def test_costs_never_go_below_zero():
    data, rng = scenario(600), np.random.default_rng(1)
    data["y"] = np.where(data["t"] + rng.logistic(size=600) > 11, rng.lognormal(6, 1.3, 600), 0)
    assert (curve(data).to_frame()[["estimate", "lower", "band_lower"]] >= 0).all().all()


def surveyed():
    data, rng = scenario(2400), np.random.default_rng(2)
    data["stratum"], data["unit"] = rng.integers(20, size=2400), rng.integers(1, 4, 2400)
    data["w"], data["t"] = rng.lognormal(0, 0.5, 2400), rng.choice([1, 2, 3], 2400)
    shared = rng.normal(size=(20, 4))[data["stratum"], data["unit"]] + data["stratum"] / 4
    return data.assign(y=data["t"] + shared + rng.normal(size=2400))


DESIGN = {"weights": "w", "cluster": "unit", "strata": "stratum"}


def test_standard_errors_are_those_of_the_survey_package(tmp_path):
    surveyed().to_csv(tmp_path / "d.csv")
    theirs = frame_from_r(
        'd <- survey::svydesign(~unit, strata = ~stratum, weights = ~w, data = read.csv("d.csv"), '
        "nest = TRUE); survey::svyby(~y, ~t, d, survey::svymean)",
        tmp_path,
    )
    ours = curve(surveyed(), [], **DESIGN).to_frame()
    assert np.allclose(ours["estimate"], theirs["y"], atol=0.08)
    assert np.allclose(ours["se"], theirs["se"], rtol=0.15)


@pytest.mark.parametrize("case", ["groups", "survey"])
def test_plain_r_repeats_the_curve_the_contrasts_and_the_shift(case, tmp_path):
    found = (
        curve(scenario(500), by="sex") if case == "groups" else curve(surveyed(), ["x"], **DESIGN)
    )
    found.export_r(tmp_path / "twin", by=1)
    subprocess.run(["Rscript", "reference.R"], cwd=tmp_path / "twin", check=True)
    table, names = found.to_frame(), ["estimate", "se", "lower", "upper"]
    theirs = dict(list(pd.read_csv(tmp_path / "twin/curve.csv").groupby("figure")))
    assert np.allclose(theirs["curve"][names], table[names], rtol=1e-8, atol=1e-8)
    shift = pd.DataFrame(np.atleast_2d(found.shift(by=1)[names]))
    assert np.allclose(theirs["shift"][names], shift, rtol=1e-8, atol=1e-8)
    last = np.atleast_2d(found.contrast(*table["dose"].iloc[[0, -1]])[names])[-1]
    assert np.allclose(theirs["difference"][names].iloc[-1], last, rtol=1e-8, atol=1e-8)
