"""Advice on the average curve. Its truth is twice the dose."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.cli import main
from dosebands.errors import warn
from tests.advice.following import (
    DATA,
    NAMED,
    NOISE,
    ROW,
    SMOOTH,
    ZEROS,
    X,
    fit,
    follow,
    near,
    said,
    saying,
)

pytestmark = pytest.mark.slow
_QUICK = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal()}
_SITES = DATA.assign(site=ROW % 3)


def curve(data=DATA, covariates=("x",), **changes):
    parts = _QUICK if "method" not in changes and "features" not in changes else {}
    given = {**parts, "doses": [5], "bootstrap": 0, "n_jobs": 1, **changes}
    return lambda: db.average_curve(data, "y", "t", covariates, **given)


def is_ten(found):
    return near(found.to_frame()["estimate"], 10, 0.25)


def changes_by(truth):
    return lambda change: near(change["estimate"], truth, 0.15)


usual, older = cache(curve()), cache(curve(method="msm"))
named = cache(curve(NAMED, gps=db.gps.Classes(), doses=None))
below_zero = cache(curve(DATA.assign(y=DATA["y"] - 20)))
_CLOSE = 5 + 1.5 * X + 0.6 * DATA["z"]
apart = cache(curve(DATA.assign(t=_CLOSE, y=2 * _CLOSE + X + 0.5 * NOISE)))
_WIDE = DATA[:40].join(pd.DataFrame(np.random.default_rng(0).normal(size=(40, 45))).add_prefix("c"))
CASES = {
    "has no kernel, so bandwidth=": (is_ten, curve(method="msm", bandwidth=1), curve(method="msm")),
    ". Use the default one": (is_ten, curve(method="msm", by="g"), curve(by="g")),
    "Give it or gps=, not both": (
        is_ten,
        curve(features=["x"], gps=db.gps.Ranked()),
        curve(features=["x"]),
        usual,
    ),
    "join them into one first": (
        is_ten,
        curve(DATA.assign(h=ROW % 3 == 0), by=["g", "h"]),
        curve(DATA.assign(both=DATA["g"] + np.where(ROW % 3 == 0, "1", "2")), by="both"),
    ),
    "The default method takes a few classes too": (
        is_ten,
        curve(NAMED, method="msm", doses=["medium"]),
        curve(NAMED, gps=db.gps.Classes(), doses=["medium"]),
    ),
    "its terms are collinear, or no row is near": (
        is_ten,
        curve(method="local_linear", bandwidth=1e-6),
        curve(method="local_linear", bandwidth=0.3),
        usual,
    ),
    "resamples gave no estimate": (
        is_ten,
        curve(
            method="local_linear",
            bandwidth=1e-4,
            doses=sorted(DATA["t"], key=lambda t: abs(t - 5))[:1],
            bootstrap=20,
        ),
        curve(method="local_linear", bandwidth=0.3, bootstrap=20),
    ),
    "For a new analysis use the default": (is_ten, curve(method="hirano_imbens"), usual),
    "Some doses lie outside the data": (is_ten, curve(doses=[5, 50]), usual),
    "normal GPS behind these estimators": (
        is_ten,
        curve(ZEROS, method="msm"),
        curve(ZEROS, gps=db.gps.Ranked()),
    ),
    "make the cluster a covariate": (
        is_ten,
        curve(_SITES, cluster="site"),
        curve(DATA.assign(site=ROW % 50), cluster="site"),
        curve(_SITES, ["x", "site"], categorical="site"),
    ),
    "A ratio needs two estimates above 0": (
        changes_by(2),
        lambda: below_zero().contrast(4, 5, scale="ratio"),
        lambda: below_zero().contrast(4, 5),
    ),
    "Named classes cannot be scaled or moved": (
        changes_by(2),
        lambda: named().shift(by=1),
        lambda: named().contrast("low", "medium"),
    ),
    "Say how the doses move": (
        changes_by(-1),
        lambda: usual().shift(),
        lambda: usual().shift(times=0.9),
    ),
    "reports balance. Use that one": (
        lambda table: abs(table["after"][0]) < 0.15 < 0.4 < table["before"][0],
        lambda: older().balance(),
        lambda: usual().balance(),
    ),
    "That cap or floor leaves none": (
        changes_by(-0.9),
        lambda: usual().shift(at_most=-3),
        lambda: usual().shift(at_most=5),
    ),
    "This policy moves nobody": (
        changes_by(-0.9),
        lambda: usual().shift(at_most=50),
        lambda: usual().shift(at_most=5),
    ),
    "columns needs more rows than that": (
        lambda table: near(table.to_frame()["estimate"], 10, 0.6),
        curve(
            _WIDE,
            ["x", *list(_WIDE)[5:]],
            method="regression",
            gps=db.gps.Normal(["x"]),
            outcome_model=db.outcome.LinearMean(["t"]),
        ),
        curve(_WIDE, method="regression"),
    ),
    "is not a covariate of this model": (
        is_ten,
        lambda: fit().average_curve([5], by="g"),
        lambda: fit(covariates=["x", "g"]).average_curve([5], by="g"),
    ),
    "too many values to give each a curve": (
        is_ten,
        lambda: fit(covariates=["x", "z"]).average_curve([5], by="z"),
        curve(DATA.assign(z=DATA["z"] > 0), by="z"),
    ),
    "Compare doses that the same people get": (
        changes_by(2),
        lambda: apart().contrast(2, 8),
        lambda: apart().contrast(4.5, 5.5),
    ),
    "An odds ratio is of a risk": (
        lambda change: near(change["estimate"], 1.25, 0.03),
        lambda: usual().contrast(4, 5, scale="odds ratio"),
        lambda: usual().contrast(4, 5, scale="ratio"),
    ),
    "named classes have no units": (
        changes_by(2),
        lambda: named().slope(),
        lambda: named().contrast("low", "medium"),
    ),
    "forest= takes the two doses": (
        lambda ax: "from t 4 to 5" in " ".join(ax.get_xlabel().split()),
        lambda: usual().plot(forest=4),
        lambda: usual().plot(forest=(4, 5)),
    ),
    "cannot move people off a point mass": (
        lambda change: change["estimate"] > 0,
        lambda: curve(ZEROS, method="doubly_robust", gps=db.gps.Ranked())().shift(by=0.5),
        lambda: curve(ZEROS, gps=db.gps.Ranked())().shift(by=0.5),
    ),
    "There is no covariate to try as a modifier": (
        lambda table: near(table["estimate"], 0, 0.06),
        lambda: curve(covariates=[])().modifiers(),
        lambda: usual().modifiers(),
    ),
    "needs a curve by the default method": (
        changes_by(-1),
        lambda: older().shift(times=0.9),
        lambda: usual().shift(times=0.9),
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_answer(words):
    right, mistake, *remedies = CASES[words]
    follow(words, mistake, remedies, right)


def test_where_the_bands_know_nothing_the_curve_still_shows_the_dose():
    noisy = DATA.assign(y=DATA["y"] + 16 * NOISE)
    with saying("The average curve can still show what the dose does"):
        warn(said(lambda: fit(noisy, **SMOOTH))[0])
    change = curve(noisy)().contrast(4, 6)
    assert 0 < change["lower"] < 4 < change["upper"]


def test_a_paper_goes_to_a_folder(capsys):
    DATA.to_csv("d.csv", index=False)
    words = (
        "curve d.csv --outcome y --dose t --covariates x,g --by g --outcome-model LinearMean "
        "--paper"
    )
    assert main([*words.split(), "d.csv"]) == 2
    with saying("Give --paper the name of a folder"):
        warn(capsys.readouterr().err)
    assert main([*words.split(), "paper"]) == 0
    written = {each.name for each in Path("paper").iterdir()}
    assert {"tables.xlsx", "methods.txt", "curve.pdf", "curve.svg"} <= written
