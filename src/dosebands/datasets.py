"""The NMES smokers, and the paper's simulations with their truth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from dosebands._utils import checks
from dosebands._utils.arrays import Array, log_normal
from dosebands.rbridge.tables import from_package

__all__ = ["NMES_COVARIATES", "Simulation", "from_r", "nmes", "scenario", "truncated"]

NMES_COVARIATES = (
    "LASTAGE",
    "AGESMOKE",
    "MALE",
    "RACE3",
    "marital",
    "educate",
    "SREGION",
    "POVSTALB",
    "beltuse",
)

_NMES_LABELS = {
    "TOTALEXP": "Yearly medical costs ($)",
    "packyears": "Pack-years",
    "LASTAGE": "Age",
    "AGESMOKE": "Age on starting to smoke",
    "MALE": "Male",
    "RACE3": "Race",
    "marital": "Marital status",
    "educate": "Education",
    "SREGION": "Region",
    "POVSTALB": "Income class",
    "beltuse": "Seat belt use",
}
_NOISE_SD = 3.0


def nmes() -> pd.DataFrame:
    """9,708 smokers of the 1987 National Medical Expenditure Survey, from R's causaldrf.

    The extract is that of Johnson, Dominici, Griswold and Zeger (2003). The dose is `packyears`,
    the outcome `TOTALEXP` in 1987 dollars, and the index R's row names. `HSQACCWT` is a survey
    weight, not a covariate. `educate` and `SREGION` hold the same values.
    """
    frame = from_package("causaldrf", "nmes_data")
    frame = frame.astype(dict.fromkeys(["AGESMOKE", "LASTAGE", "MALE"], int))
    frame.attrs["labels"] = dict(_NMES_LABELS)
    return frame


def from_r(package: str, name: str) -> pd.DataFrame:
    """A data set of an installed R package, such as `from_r("survival", "flchain")`."""
    return from_package(package, name)


@dataclass(frozen=True)
class Simulation:
    """A simulation with a known truth. Its columns are the `covariates`, the dose T and outcome Y.

    `mean`, `quantile` and `density` fit `KnownMean`, `KnownQuantiles` and `gps.Known`.
    """

    covariates: tuple[str, ...]
    mean: Callable[[Array, pd.DataFrame], Array]
    _covariate_means: tuple[float, ...]
    _dose_law: Callable[[pd.DataFrame], tuple[Array, Any]]
    _dose_range: tuple[float, float] = (-np.inf, np.inf)

    def sample(self, n: int, random_state: Any = 0, doses: Any = None) -> pd.DataFrame:
        """`n` people at the doses they would really get or, if given, at `doses`.

        `doses` is a number, an array, or a frozen SciPy distribution to draw from.
        """
        checks.whole("n", n)
        random = np.random.default_rng(random_state)
        values = random.normal(self._covariate_means, size=(n, len(self.covariates)))
        people = pd.DataFrame(values, columns=list(self.covariates))
        if doses is None:
            centre, sd, low, high = self._standard_range(people)
            doses = np.clip(centre + sd * ndtri(random.uniform(low, high)), *self._dose_range)
        elif hasattr(doses, "ppf"):
            doses = doses.ppf(random.uniform(size=n))
        given = np.broadcast_to(np.asarray(doses, dtype=float), n).copy()
        return people.assign(T=given, Y=random.normal(self.mean(given, people), _NOISE_SD))

    def quantile(self, doses: Array, people: pd.DataFrame, level: float) -> Array:
        """The true quantile of Y(t)."""
        return self.mean(doses, people) + _NOISE_SD * ndtri(level)

    def density(self, doses: Array, people: pd.DataFrame) -> Array:
        """The true GPS."""
        centre, sd, low, high = self._standard_range(people)
        inside = (self._dose_range[0] <= doses) & (doses <= self._dose_range[1])
        return inside * np.exp(log_normal(doses, centre, sd) - np.log(high - low))

    def _standard_range(self, people: pd.DataFrame) -> tuple[Array, Any, Array, Array]:
        centre, sd = self._dose_law(people)
        low, high = (ndtr((end - centre) / sd) for end in self._dose_range)
        return centre, sd, low, high


def scenario(number: int) -> Simulation:
    """Sampson and Chan's scenario 1 (Table 1) or 2 (Table 2 and Appendix B)."""
    checks.one_of("number", number, (1, 2))
    return Simulation(("X1", "X2", "X3"), _mean_1 if number == 1 else _mean_2, (1, 1, 4), _wide_law)


def truncated(heteroskedastic: bool = False) -> Simulation:
    """Their Table 3: doses between 0.5 and 5, with variance 1 or X². The noise sd of 3 is ours."""
    law = _uneven_law if heteroskedastic else _even_law
    return Simulation(("X",), _mean_3, (0,), law, (0.5, 5.0))


def _mean_1(t: Array, people: pd.DataFrame) -> Array:
    x1, x2 = people["X1"].to_numpy(), people["X2"].to_numpy()
    return x1 + x2 + t + x1**2 + x2**2 + t**2 + x1 * t + x2 * t + x1 * x2


def _mean_2(t: Array, people: pd.DataFrame) -> Array:
    return (people["X1"] + 2 * people["X2"] + 5 * people["X1"] ** 2).to_numpy() + t


def _mean_3(t: Array, people: pd.DataFrame) -> Array:
    return (3 + t) * people["X"].to_numpy() + t


def _wide_law(people: pd.DataFrame) -> tuple[Array, Any]:
    return (people["X1"] - people["X2"] ** 2 + 0.5 * people["X3"]).to_numpy(), np.sqrt(20)


def _even_law(people: pd.DataFrame) -> tuple[Array, Any]:
    return people["X"].to_numpy() ** 2 + 1, 1.0


def _uneven_law(people: pd.DataFrame) -> tuple[Array, Any]:
    return _even_law(people)[0], np.abs(people["X"].to_numpy())
