"""A model of 1,500 rows, recalibrated on 150 at another site, beside a fit of those 150 alone.

Widths are over the oracle's. Usage: python -m benchmarks.sites [--seeds 20] [--first-seed 0]
"""

import time
from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from tests.scenarios import hospital

SITES = {"All differs": (2.0, 1.3, 1.4, 0.5), "Nothing differs": (0.0, 1.0, 1.0, 0.0)}


def run(name: str, seed: int) -> list[dict[str, Any]]:
    site, random = hospital(*SITES[name]), np.random.default_rng([seed, *name.encode()])
    frozen = db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(hospital().sample(random), folds=5)
    rows, people = site.sample(random, 150), site.people(500, random)
    doses, lines = site.dose_quantiles([0.2, 0.5, 0.8]), []
    means = np.column_stack([site.mean(people, dose) for dose in doses]).ravel()
    y = site.draw(means, random)
    ways = {
        "as it is": lambda: frozen,
        "recalibrated": lambda: frozen.recalibrate(rows),
        "150 rows alone": lambda: db.ConformalDoseResponse("Y", "T", n_jobs=1).fit(rows),
    }
    for way, fitted in ways.items():
        start, model = time.process_time(), fitted()
        seconds = time.process_time() - start
        bands = model.predict_bands(people, doses).to_frame().assign(y=y)
        given = bands.query("~unbounded").eval("held = lower <= y <= upper")
        mean = model.predict_mean(people, doses).to_frame().assign(truth=means).dropna()
        lines.append(
            {
                "site": name,
                "model": way,
                "answered": len(given) / len(bands),
                "coverage": given["held"].mean(),
                **dict(zip(("low dose", "middle", "high"), given.groupby("dose")["held"].mean())),
                "width": (given["upper"] - given["lower"]).median() / (3.29 * SITES[name][2]),
                "bias": abs((mean["mean"] - mean["truth"]).mean()),
                "interval holds": mean.eval("ci_lower <= truth <= ci_upper").mean(),
                "seconds": seconds,
            }
        )
    return lines


def main() -> None:
    runs = output.gathered(run, list(SITES), output.seeds(__doc__, 20).seeds)
    output.publish("sites", runs.groupby(["site", "model"], sort=False).mean().reset_index())


if __name__ == "__main__":
    main()
