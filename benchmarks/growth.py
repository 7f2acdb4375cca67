"""How time and memory grow with the study. `speed` runs these.

Run by itself with a number of rows, it fits one wide study and prints the seconds and the memory.
"""

import resource
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks.timing import Row, peak_megabytes, ratio, run, seconds
from dosebands.fit import workers


def resampled(data: pd.DataFrame, count: int) -> pd.DataFrame:
    """Drawn with replacement, and nudged so that no two rows share their dose or outcome."""
    rows = data.sample(count, replace=True, random_state=0).reset_index(drop=True)
    nudge = np.random.default_rng(0).uniform(0.95, 1.05, (2, count))
    return rows.assign(packyears=rows["packyears"] * nudge[0], TOTALEXP=rows["TOTALEXP"] * nudge[1])


def tenfold(make: Callable[[], Any], data: pd.DataFrame, repeats: int) -> Iterator[Row]:
    def measured(count: int) -> tuple[float, float]:
        rows = resampled(data, count)
        model = make().fit(rows)
        return (
            seconds(lambda: model.predict_interval(rows).to_frame(), repeats),
            peak_megabytes(lambda: model.predict_interval(rows).to_frame()),
        )

    small, big = measured(5000), measured(50_000)
    yield ratio("50,000 rows and questions over 5,000: time to predict", big[0], small[0], most=20)
    yield ratio("the same: megabytes", big[1], small[1], most=10)


def large() -> Iterator[Row]:
    small, big = (
        [float(each) for each in run(sys.executable, "-m", __spec__.name, rows).split()]
        for rows in (50_000, 500_000)
    )
    yield ratio("fit, 500,000 rows of 30 covariates over 50,000", big[0], small[0], most=12)
    yield ratio("its megabytes, with its helper's, over 4 GB", big[1], 4000.0, most=1)


def _fit_wide(rows: int) -> None:
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(rows, 30))).add_prefix("X")
    data["T"] = 0.5 * data["X0"] + 0.3 * data["X1"] + random.normal(size=rows)
    data["Y"] = np.sin(data["T"]) + data["X0"] * data["X2"] + data["X1"] + random.normal(size=rows)
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    took = seconds(lambda: db.ConformalDoseResponse("Y", "T", n_jobs=2).fit(data), 1)
    for helper in workers._idle:  # a child's peak is known only once it has ended
        helper.shutdown()
    peaks = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(took, sum(each.ru_maxrss for each in peaks) / (1e6 if sys.platform == "darwin" else 1e3))


if __name__ == "__main__":
    _fit_wide(int(sys.argv[1]))
