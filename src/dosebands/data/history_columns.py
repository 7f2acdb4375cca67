"""The columns that hold a patient's history: their names, their labels and their values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array

# A history reaches this many values back, so that a clinician can type all of it.
REMEMBERED = 5
TIME_SINCE, VISITS, MISSED = "time_since_last_visit", "earlier_doses", "missed_measurements"


@dataclass(frozen=True)
class HistoryColumns:
    dose: Any
    outcome: Any

    def of(self, name: Any) -> list[str]:
        """The columns that sum up the earlier values of the dose or of the outcome."""
        return [f"last_{name}", f"second_last_{name}", f"mean_{name}"]

    @property
    def names(self) -> list[str]:
        return [*self.of(self.dose), *self.of(self.outcome), VISITS, MISSED, TIME_SINCE]

    def are_among(self, covariates: Sequence[Any]) -> bool:
        return all(self.of(each)[0] in covariates for each in (self.dose, self.outcome))

    def labels(self, dose: str, outcome: str, unit: str) -> dict[str, str]:
        kinds = ("Last {}", "Second last {}", f"Mean {{}}, over up to {REMEMBERED} visits")
        words = [kind.format(each) for each in (dose, outcome) for kind in kinds]
        words += [f"Earlier doses, up to {REMEMBERED}", "Measurements missed since the last"]
        return dict(zip(self.names, [*words, f"Time since the last visit{unit}"]))

    def values(self, doses: Array, outcomes: Array) -> dict[str, Array]:
        """From rows by earlier values, the latest first, with NaN where there are no more."""
        columns = {VISITS: 1.0 * np.isfinite(doses).sum(axis=1)}
        for name, earlier in ((self.dose, doses), (self.outcome, outcomes)):
            last, count = earlier[:, 0], np.isfinite(earlier).sum(axis=1)
            second = np.where(count > 1, earlier[:, 1], last)
            mean = np.nansum(earlier, axis=1) / np.where(count > 0, count, np.nan)
            columns.update(zip(self.of(name), (last, second, mean)))
        return columns
