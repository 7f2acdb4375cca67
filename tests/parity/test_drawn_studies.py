"""A kind of outcome, a kind of dose and a design, drawn at random, through every way out.

For a longer run, set DOSEBANDS_DRAWN_STUDIES to the number of studies.
"""

import os
import pickle

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import rscript

DESIGNS = [
    {},
    {"weights": "w"},
    {"cluster": "site"},
    {"groups": "sex"},
    {"missing": "impute"},
    {"weights": "w", "cluster": "site", "strata": "stratum"},
]
# The last two have a covariate that others determine.
FURTHER_COVARIATES = [[], ["region"], ["born"], ["at_onset", "years_ill"]]


def drawn(seed):
    """Columns as users have them: whole numbers, logicals, ties and missing values."""
    random, rows = np.random.default_rng(seed), 300
    data = pd.DataFrame({"age": random.integers(20, 80, rows), "sex": random.random(rows) < 0.5})
    latent = data["age"] / 40 + random.normal(size=rows)
    doses = [latent, (10 * latent).round().astype(int), latent.round().clip(0, 2), latent.clip(0.5)]
    dose = doses[random.integers(len(doses))]
    y = 0.5 * latent + data["age"] / 30 + random.normal(size=rows)
    outcomes = [
        (y, {}),
        (y > 2, {}),
        (random.poisson(np.exp(y / 2)), {}),
        (np.digitize(y, [1.5, 2.5, 3]), {"outcome_kind": "ordered"}),
        (np.ceil(np.exp(y / 2)), {"event": "died", "horizon": 5}),
    ]
    (y, kind), design = outcomes[random.integers(5)], DESIGNS[random.integers(len(DESIGNS))]
    data = data.assign(t=dose, y=y, died=random.random(rows) < 0.7, site=np.arange(rows) // 5)
    if "missing" in design:
        data["age"] = data["age"].mask(random.random(rows) < 0.1)
    data["w"], data["stratum"] = random.integers(1, 4, rows), data["site"] // 20
    data["region"] = random.choice(["north", "east", "west"], rows)
    data["born"], data["years_ill"] = 2020 - data["age"], random.integers(0, 15, rows)
    data["at_onset"] = data["age"] - data["years_ill"]
    covariates = ["age", "sex", *FURTHER_COVARIATES[random.integers(len(FURTHER_COVARIATES))]]
    return data, {"covariates": covariates, **kind, **design}


def event_of(data, settings):
    """The threshold that suits the outcome, as `predict_risk`'s arguments."""
    if data["y"].dtype == bool or "event" in settings:
        return {}
    return {"above": data["y"].quantile(0.5, interpolation="lower")}


def answers(model, people, doses, event, settings):
    """The table of every query that a person can be asked, for this kind of outcome."""
    results = {
        "bands": model.predict_bands(people, doses),
        "own": model.predict_interval(people),
        "mean": model.predict_mean(people, doses),
        "risk": model.predict_risk(people, doses, **event),
        "change": model.compare(people, doses[:-1], reference=doses[-1]),
        "choice": model.choose_dose(people),
    }
    if event or "event" in settings:
        results["quantiles"] = model.predict_quantiles(people, doses, levels=[0.25, 0.5, 0.75])
    if "event" in settings:
        results["survival"] = model.predict_survival(people, doses, [2, 4, 5])
    elif "outcome_kind" in settings:
        results["levels"] = model.predict_levels(people, doses)
    else:
        results["effects"] = model.predict_effects(people, doses[:-1], reference=doses[-1])
    tables = {name: result.to_frame() for name, result in results.items()}
    return {**tables, "range": model.dose_range(people), "tests": model.dose_tests()}


def check_one_another(tables):
    means, risks = tables["mean"], tables["risk"]
    assert means["mean"].notna().any()
    by_dose = means["mean"].to_numpy().reshape(means["id"].nunique(), -1)
    changes = by_dose[:, :-1] - by_dose[:, -1:]
    np.testing.assert_allclose(tables["change"]["estimate"], changes.ravel(), atol=1e-9)
    assert means.dropna().eval("ci_lower <= mean <= ci_upper").all()
    assert risks.dropna(subset="risk").eval("0 <= ci_lower <= risk <= ci_upper <= 1").all()
    assert risks["unbounded"].equals(means["unbounded"])
    assert tables["tests"]["p_value"].between(0, 1).all()
    chosen = tables["choice"].dropna(subset="dose")
    assert chosen.eval("window_low <= dose <= window_high").all()
    if "levels" in tables:
        chances = tables["levels"].dropna(subset="probability").groupby(["id", "dose"])
        np.testing.assert_allclose(chances["probability"].sum(), 1)
    if "survival" in tables:
        by_time = tables["survival"]["risk"].to_numpy().reshape(-1, 3)
        assert not (np.diff(by_time) < 0).any()
        np.testing.assert_allclose(by_time[:, -1], risks["risk"], atol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("DOSEBANDS_DRAWN_STUDIES", 4))))
def test_every_query_both_saves_and_the_r_script_agree(seed, tmp_path):
    data, settings = drawn(seed)
    model = db.ConformalDoseResponse("y", "t", n_jobs=1, **settings)
    model.fit(data, folds=2)
    # The lowest dose can lie just above a point mass, where few people get an answer.
    doses = data["t"].quantile([0.3, 0.5, 0.8], interpolation="lower").unique().tolist()
    people = data[:6]
    event = event_of(data, settings)
    tables = answers(model, people, doses, event, settings)
    check_one_another(tables)
    assert len(tables["choice"]) == 6
    assert model.average_curve().to_frame().dropna().eval("lower <= estimate <= upper").all()
    assert model.rule_value().eval("ci_lower <= estimate <= ci_upper").all()

    model.save(tmp_path / "whole")
    for again in (db.load(tmp_path / "whole"), pickle.loads(pickle.dumps(model))):
        for name, table in answers(again, people, doses, event, settings).items():
            pd.testing.assert_frame_equal(table, tables[name], obj=name)
    # Without its rows a model's bands move a little, and what the regression gives does not.
    model.save(tmp_path / "small", keep_data=False)
    small = answers(db.load(tmp_path / "small"), people, doses, event, settings)
    for name, column in {"mean": "mean", "risk": "risk", "change": "estimate"}.items():
        assert (small[name][column] - tables[name][column]).abs().max() < 1e-9
    assert small["mean"]["mean"].notna().any()

    model.export_r(tmp_path / "r", people, doses, reference=doses[-1], aim="high", **event)
    said = rscript(tmp_path / "r" / "reference.R")
    assert float(said.split("largest value:")[1].split()[0]) < 1e-8
