"""Confidence intervals from what each independent unit adds to an estimate's error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.predict.confidence import student_quantile


@dataclass(frozen=True, eq=False)
class Estimates:
    """Estimates, their intervals' `centres`, and `errors`: independent parts by estimates.

    The design allows at most `degrees` of freedom.
    """

    values: Array
    centres: Array
    errors: Array
    degrees: int

    def __sub__(self, other: "Estimates") -> "Estimates":
        return Estimates(
            self.values - other.values,
            self.centres - other.centres,
            self.errors - other.errors,
            self.degrees,
        )

    def __getitem__(self, which: Any) -> "Estimates":
        return Estimates(
            self.values[which], self.centres[which], self.errors[:, which], self.degrees
        )

    def within(self, low: float, high: float) -> "Estimates":
        return replace(
            self, values=np.clip(self.values, low, high), centres=np.clip(self.centres, low, high)
        )

    def log(self) -> "Estimates":
        """By the delta method. It is NaN unless the estimate is above 0."""
        values, centres = np.where(
            (self.values > 0) & (self.centres > 0), [self.values, self.centres], np.nan
        )
        return Estimates(np.log(values), np.log(centres), self.errors / centres, self.degrees)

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
        found = {name: np.exp(each) for name, each in self.interval(level).items()}
        return {**found, "se": self.se * found["estimate"]}


def by_design(rows: DoseRows, errors: Array) -> tuple[Array, int]:
    """The clusters' errors, centred within their strata, and the degrees of freedom.

    A stratum with one cluster is centred on the whole sample's mean, as by R's `survey.lonely.psu =
    "adjust"`. Any rows of `errors` past the clusters stay as they are.
    """
    first = np.unique(rows.unit, return_index=True)[1]
    if rows.schema.strata is None:
        return errors, max(1, len(errors) - 1)
    _, stratum, sizes = np.unique(
        rows.carrying("stratum", 0)[first], return_inverse=True, return_counts=True
    )
    own, size = errors[: len(first)], sizes[stratum, None]
    means = np.column_stack([np.bincount(stratum, each) for each in own.T])[stratum] / size
    centred = np.where(size > 1, (own - means) * np.sqrt(size / np.maximum(size - 1, 1)), own)
    return np.vstack([centred, errors[len(first) :]]), max(1, len(first) - len(sizes))


def e_value(ratio: Array) -> Array:
    """The confounding that could explain a ratio away (VanderWeele and Ding 2017)."""
    ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio * (ratio - 1))


def whole_curve(
    found: Estimates, level: float, limits: tuple[float, float], draws: int, seed: int
) -> dict[str, Array]:
    """The band that holds at all these doses at once, by a multiplier bootstrap."""
    se = found.se
    standard = found.errors[:, se > 0] / se[se > 0]
    # Normal multipliers need only the errors' covariance, however many units there are.
    values, vectors = np.linalg.eigh(standard.T @ standard)
    noise = np.random.RandomState(seed).normal(size=(draws, len(values)))
    drawn = noise @ (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    each = ndtr(np.quantile(np.abs(drawn).max(axis=1, initial=0), level))
    return dict(zip(("band_lower", "band_upper"), found.ends(max(each, (1 + level) / 2), limits)))
