"""Confidence intervals from what each independent unit adds to an estimate's error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.inference.estimates import student_quantile, sup_t_tail


@dataclass(frozen=True, eq=False)
class ShrunkEstimates:
    """Estimates, their intervals' `centres`, and `errors`: independent parts by estimates.

    The design allows at most `degrees` of freedom.
    """

    values: Array
    centres: Array
    errors: Array
    degrees: int

    def __sub__(self, other: "ShrunkEstimates") -> "ShrunkEstimates":
        return ShrunkEstimates(
            self.values - other.values,
            self.centres - other.centres,
            self.errors - other.errors,
            self.degrees,
        )

    def __getitem__(self, which: Any) -> "ShrunkEstimates":
        return ShrunkEstimates(
            self.values[which], self.centres[which], self.errors[:, which], self.degrees
        )

    def within(self, low: float, high: float) -> "ShrunkEstimates":
        return replace(
            self, values=np.clip(self.values, low, high), centres=np.clip(self.centres, low, high)
        )

    def log(self) -> "ShrunkEstimates":
        """By the delta method. It is NaN unless the estimate is above 0."""
        values, centres = np.where(
            (self.values > 0) & (self.centres > 0), [self.values, self.centres], np.nan
        )
        return ShrunkEstimates(np.log(values), np.log(centres), self.errors / centres, self.degrees)

    @property
    def se(self) -> Array:
        return np.linalg.norm(self.errors, axis=0)

    def ends(self, tail: float, limits: tuple[float, float] = (-np.inf, np.inf)) -> Array:
        """Each leaves 1 - `tail` outside. Near a limit of 0 they lean away, as a log's do."""
        squares = (self.errors / np.maximum(np.abs(self.errors).max(axis=0), 1e-300)) ** 2
        # Satterthwaite's degrees of freedom: few, if a few units carry the error.
        degrees = 3 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300)
        half_width = self.se * student_quantile(np.clip(degrees, 1, self.degrees), tail)
        low, high = self.centres - half_width, self.centres + half_width
        if limits[0] >= 0:
            high = self.centres + half_width * (
                1 + 0.5 * np.minimum(half_width / np.maximum(self.centres, 1e-300), 1)
            )
        return np.clip([np.minimum(low, self.values), np.maximum(high, self.values)], *limits)

    def interval(
        self, level: float, limits: tuple[float, float] = (-np.inf, np.inf)
    ) -> dict[str, Array]:
        lower, upper = self.ends((1 + level) / 2, limits)
        return {"estimate": self.values, "lower": lower, "upper": upper, "se": self.se}

    def ratio_interval(self, level: float) -> dict[str, Array]:
        """For differences of logs."""
        ratios = {name: np.exp(each) for name, each in self.interval(level).items()}
        return {**ratios, "se": self.se * ratios["estimate"]}


def by_design(rows: DoseRows, errors: Array) -> tuple[Array, int]:
    """The clusters' totals centred within any strata, with later rows as they are, and the df."""
    if rows.schema.strata is None:
        return errors, max(1, len(errors) - 1)
    design = rows.sampling_design
    return (
        np.vstack([design.centred(errors[: design.clusters]), errors[design.clusters :]]),
        design.degrees,
    )


def e_value(ratio: Array) -> Array:
    """The confounding that could explain a ratio away (VanderWeele and Ding 2017)."""
    ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio * (ratio - 1))


def whole_curve(
    curve: ShrunkEstimates, level: float, limits: tuple[float, float], draws: int, seed: int
) -> dict[str, Array]:
    """The band that holds at all these doses at once."""
    lower, upper = curve.ends(sup_t_tail(curve.errors, level, draws, seed), limits)
    return {"band_lower": lower, "band_upper": upper}
