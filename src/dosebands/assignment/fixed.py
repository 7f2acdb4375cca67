"""One distribution of doses for everybody, stated in the dose's own units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands import checks
from dosebands.arrays import Array, safe_log
from dosebands.assignment.base import Assignment, FittedAssignment, require_numbers
from dosebands.data.schema import Rows
from dosebands.errors import InputError, listing
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


@stored("assignment.fixed")
@dataclass(frozen=True, eq=False)
class _FixedDensity(FittedAssignment):
    distribution: Any
    masses: Array
    continuous: bool

    def log_density(self, rows: Rows) -> Array:
        if hasattr(self.distribution, "logpmf"):
            return self.distribution.logpmf(rows.given)
        with np.errstate(over="ignore"):
            density = self.distribution.logpdf(rows.given) + rows.log_stretch(self.masses)
        # A density gives a point mass nothing. Among classes alone it says how likely each is.
        at_mass = np.isin(rows.given, self.masses)
        return np.where(at_mass == self.continuous, -np.inf, np.minimum(density, 700))


class _Fixed:
    def frozen(self) -> Any:
        """The distribution, as SciPy has it."""
        raise NotImplementedError

    def _words(self) -> str:
        return repr(self)

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        require_numbers(self, rows)
        if hasattr(self.frozen(), "logpmf") and gps.continuous:
            raise InputError(
                f"{self._words()} is discrete, but the GPS is a density, and the two cannot be "
                "divided. Use a continuous distribution, or gps.Classes()."
            )
        return _FixedDensity(self._words(), self.frozen(), gps.masses, gps.continuous)


@stored("assignment.Normal")
@dataclass(frozen=True)
class Normal(_Fixed):
    """Normal doses. `sd` is the standard deviation, not the variance."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        checks.number("mean", self.mean)
        checks.positive("sd", self.sd)

    def frozen(self) -> Any:
        from scipy import stats

        return stats.norm(self.mean, self.sd)


@stored("assignment.TruncatedNormal")
@dataclass(frozen=True)
class TruncatedNormal(_Fixed):
    """Normal doses, kept between `low` and `high`."""

    mean: float
    sd: float
    low: float
    high: float

    def __post_init__(self) -> None:
        checks.number("mean", self.mean)
        checks.positive("sd", self.sd)
        checks.span("TruncatedNormal", self.low, self.high)

    def frozen(self) -> Any:
        from scipy import stats

        low, high = ((end - self.mean) / self.sd for end in (self.low, self.high))
        return stats.truncnorm(low, high, self.mean, self.sd)


@stored("assignment.Uniform")
@dataclass(frozen=True)
class Uniform(_Fixed):
    """Every dose from `low` to `high` equally often."""

    low: float
    high: float

    def __post_init__(self) -> None:
        checks.span("Uniform", self.low, self.high)
        checks.number("high - low", self.high - self.low)

    def frozen(self) -> Any:
        from scipy import stats

        return stats.uniform(self.low, self.high - self.low)


@stored("assignment.Distribution")
@dataclass(frozen=True, repr=False)
class Distribution(_Fixed):
    """Any frozen SciPy distribution, such as `scipy.stats.gamma(2, scale=3)`."""

    distribution: Any

    def __post_init__(self) -> None:
        if not hasattr(self.distribution, "dist") or np.isnan(self.distribution.support()).any():
            raise InputError(
                "Distribution needs a frozen SciPy distribution with valid parameters, such as "
                "scipy.stats.gamma(2, scale=3)."
            )

    def frozen(self) -> Any:
        return self.distribution

    def __repr__(self) -> str:
        frozen = self.distribution
        given = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"Distribution({frozen.dist.name}({', '.join(given)}))"


@stored("assignment.probabilities")
@dataclass(frozen=True, eq=False)
class _StatedMasses(FittedAssignment):
    doses: Array
    probabilities: Array
    rest: FittedAssignment | None

    def log_density(self, rows: Rows) -> Array:
        result = np.full(rows.given.shape, -np.inf)
        if self.rest is not None:
            result = self.rest.log_density(rows) + safe_log(1 - self.probabilities.sum())
        for dose, probability in zip(self.doses, self.probabilities):
            result = np.where(rows.given == dose, safe_log(probability), result)
        return result


@stored("assignment.Probabilities")
@dataclass(frozen=True)
class Probabilities:
    """A stated probability for each class or point mass.

    Args:
        at: From dose to probability, such as `{0: 0.3}` or `{"low": 0.5, "high": 0.5}`.
        rest: The fixed distribution that takes the probability left over.
    """

    at: Mapping[Any, float]
    rest: Assignment | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.at, Mapping) or not isinstance(self.rest, (_Fixed, type(None))):
            raise InputError("Write Probabilities({0: 0.3}, rest=Uniform(1, 5)), or without rest.")
        for probability in self.at.values():
            checks.number("Each probability", probability, least=0)
        total = sum(self.at.values())
        if not (abs(total - 1) < 1e-9 if self.rest is None else total < 1):
            raise InputError(
                f"The probabilities add up to {total:g}. They must add up to 1, or to less with "
                "a `rest` that takes what is left."
            )

    def fit(self, rows: Rows, gps: FittedGps) -> FittedAssignment:
        doses = rows.schema.dose.read(pd.Series(list(self.at), name="at", dtype=object))
        unknown = np.setdiff1d(doses, gps.masses)
        if len(unknown):
            raise InputError(
                f"The GPS has no point mass at {listing(rows.schema.dose.show(unknown))}, so no "
                "probability can be put there. Use gps.PointMass(at=...) or gps.Classes()."
            )
        if self.rest is not None and not gps.continuous:
            raise InputError("The dose has only classes. Give each a probability, and no `rest`.")
        rest = None if self.rest is None else self.rest.fit(rows, gps)
        return _StatedMasses(repr(self), doses, np.array(list(self.at.values()), float), rest)
