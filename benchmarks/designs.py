"""Surveys, clusters, missing values and censoring, declared and ignored; and risks' calibration.

Usage: python -m benchmarks.designs [--seeds 20] [--first-seed 0]
"""

from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from tests import designs
from tests.hard_scenarios import SCENARIOS

_RISKS = {
    "0/1 outcome": (designs.EVENTS, None),
    "count over 2": (designs.COUNTS, 2),
    "number over 2": (SCENARIOS["strong confounding"], 2),
    "event by the horizon": (designs.TIMES, None),
}


def _model(seed: int, **settings: Any) -> db.ConformalDoseResponse:
    columns = ("Y", "T", designs.COVARIATES)
    return db.ConformalDoseResponse(*columns, random_state=seed, n_jobs=1, **settings)


def coverage(name: str, seed: int) -> list[dict[str, Any]]:
    random, rows = np.random.default_rng([seed, *name.encode()]), []
    data, settings, scenario = designs.DESIGNS[name](2000, random)
    for how, given in (("declared", settings), ("ignored", {"missing": "drop"})):
        coverages = designs.judged(_model(seed, **given).fit(data, folds=5), scenario, random)
        rows += output.counts(*coverages, study=name, design=how)
    return rows


def lower_bounds(seed: int) -> list[dict[str, Any]]:
    random = np.random.default_rng([seed, 1])
    data, settings, scenario = designs.censored(2000, random)
    model, people = _model(seed, side="lower", **settings).fit(data), scenario.people(2000, random)
    rows = []
    for dose in designs.DOSES:
        frame = model.predict_bands(people, [dose]).to_frame()
        given, best = ~frame["unbounded"], np.minimum(scenario.quantile(people, dose, 0.1), 6)
        held = scenario.outcome(people, dose, random) >= frame["lower"]
        figures = {"answered": given.mean(), "coverage": held[given].mean()}
        figures["bound / true quantile"] = (frame["lower"] / best)[given].median()
        rows.append({"dose": dose, "censored": 1 - data["died"].mean(), **figures})
    return rows


def risks(name: str, seed: int) -> list[dict[str, Any]]:
    (scenario, above), random = _RISKS[name], np.random.default_rng([seed, *name.encode()])
    data, settings = scenario.sample(4000, random), dict[str, Any]()
    if name == "event by the horizon":
        data, settings, _ = designs.censored(4000, random)
    gaps = designs.gaps_by_fifth(
        _model(seed, **settings).fit(data), scenario, random, above, 10_000
    )
    return [{"risk": name, "worst": np.abs(gaps).max(), **dict(enumerate(gaps))}]


def main() -> None:
    seeds = output.seeds(__doc__, 20).seeds
    runs = output.gathered(coverage, designs.DESIGNS, seeds)
    output.publish("designs", output.by_dose_table(runs, ["study", "design"]))
    runs = output.gathered(lower_bounds, seeds)
    output.publish("censoring", runs.groupby("dose").mean().reset_index())
    each = output.gathered(risks, _RISKS, seeds).groupby("risk", sort=False)
    table = each[list(range(5))].mean().abs().max(axis=1).to_frame("worst fifth, over all studies")
    table["in the median study"] = each["worst"].median()
    table["studies within 0.03"] = each["worst"].agg(lambda gaps: (gaps <= 0.03).mean())
    output.publish("risks", table.reset_index())


if __name__ == "__main__":
    main()
