"""One distribution of doses for everybody, stated in the dose's own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.assignment.base import FittedAssignment, require_numbers
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError, listing
from dosebands.gps.base import FittedGps
from dosebands.stored import stored

# The SciPy distributions whose standard forms the plain-R twin has.
FAMILIES = tuple(
    """norm truncnorm uniform gamma expon lognorm beta t logistic chi2 cauchy weibull_min
    poisson binom""".split()
)


@stored("assignment.fixed")
@dataclass(frozen=True, eq=False)
class _FixedDensity(FittedAssignment):
    distribution: Any
    masses: Array
    continuous: bool

    def log_density(self, rows: DoseRows) -> Array:
        if hasattr(self.distribution, "logpmf"):
            return self.distribution.logpmf(rows.given)
        with np.errstate(over="ignore"):
            density = self.distribution.logpdf(rows.given) + rows.log_stretch(self.masses)
        # A density gives a point mass nothing. Among classes alone it says how likely each is.
        at_mass = np.isin(rows.given, self.masses)
        return np.where(at_mass == self.continuous, -np.inf, np.minimum(density, 700))


class Fixed:
    def frozen(self) -> Any:
        """The distribution, as SciPy has it."""
        raise NotImplementedError

    def _words(self) -> str:
        return repr(self)

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        require_numbers(self, rows)
        if hasattr(self.frozen(), "logpmf") and gps.continuous:
            raise InputError(
                f"{self._words()} is discrete, but the GPS is a density, and the two cannot be "
                "divided. Use a continuous distribution, or gps.Classes()."
            )
        return _FixedDensity(self._words(), self.frozen(), gps.masses, gps.continuous)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        frozen = self.frozen()
        family = frozen.dist
        if family.name not in FAMILIES:
            raise InputError(
                f"The R script has no {family.name!r} distribution, only {listing(FAMILIES, 20)}."
            )
        shapes = (family.shapes or "").replace(",", " ").split()
        given = {
            "loc": 0,
            "scale": 1,
            **dict(zip([*shapes, "loc", "scale"], frozen.args)),
            **frozen.kwds,
        }
        parameters = {
            "loc": given["loc"],
            "scale": given["scale"],
            "shapes": [given[s] for s in shapes],
        }
        return {"kind": "fixed", "family": family.name, **parameters}


@stored("assignment.Normal")
@dataclass(frozen=True)
class Normal(Fixed):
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
class TruncatedNormal(Fixed):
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
class Uniform(Fixed):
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
class Distribution(Fixed):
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
