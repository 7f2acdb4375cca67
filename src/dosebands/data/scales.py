"""Monotone rescalings of the dose and the outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array, safe_log
from dosebands.errors import InputError
from dosebands.stored import stored

DOSE_SCALES = (None, "log", "log1p")
OUTCOME_SCALES = ("steady", "auto", None, "log1p", "asinh")

_FORWARD: dict[str, np.ufunc] = {"log": np.log, "log1p": np.log1p, "asinh": np.arcsinh}
_BACK: dict[str, np.ufunc] = {"log": np.exp, "log1p": np.expm1, "asinh": np.sinh}
_LOWEST = {"log": 0.0, "log1p": -1.0}


@stored("scale")
@dataclass(frozen=True)
class Scale:
    """`name(value / unit)`, or the value itself if there is no name."""

    name: str | None = None
    unit: float = 1.0

    @classmethod
    def for_outcome(cls, name: str | None, y: Array) -> "Scale":
        """asinh works in units of the median size, so dollars and cents give the same bands."""
        if name != "asinh" or not y.any():
            return cls(name)
        return cls(name, float(np.median(np.abs(y)) or np.median(np.abs(y[y != 0]))))

    def forward(self, values: Array) -> Array:
        """Values below the scale's domain go to -inf, which keeps the map monotone."""
        if self.name is None:
            return values
        with np.errstate(divide="ignore"):
            return _FORWARD[self.name](np.maximum(values / self.unit, self.lowest))

    def back(self, values: Array) -> Array:
        if self.name is None:
            return values
        with np.errstate(over="ignore"):
            return _BACK[self.name](values) * self.unit

    def back_outward(self, ends: Array, direction: int, unit: Array | None = None) -> Array:
        """Map an end back, rounding away from the interval. An infinite end stays infinite."""
        if self.name is None:
            return ends
        slack = 1 + direction * np.sign(ends) * 4 * np.finfo(float).eps
        back = Scale(self.name).back(ends * slack) * (self.unit if unit is None else unit)
        return np.where(np.isinf(ends), ends, back * slack)

    def log_stretch(self, values: Array) -> Array:
        """What to add to a log density in the dose's own units to put it on this scale."""
        return np.zeros(values.shape) if self.name is None else safe_log(values - self.lowest)

    @property
    def lowest(self) -> float:
        return _LOWEST.get(str(self.name), -np.inf)

    def check(self, values: Array, what: str, setting: str) -> None:
        count = int((values <= self.lowest).sum())
        if count:
            other = "log1p" if self.name == "log" else "asinh" if "outcome" in setting else None
            raise InputError(
                f"{setting}={self.name!r} needs values above {self.lowest:g}, but {count:,} of "
                f"{values.size:,} in {what} are not. Use {setting}={other!r}, or remove them."
            )

    def __str__(self) -> str:
        if self.name is None:
            return "its own scale"
        return f"asinh(y / {self.unit:.4g})" if self.name == "asinh" else self.name


def back_by_fold(scales: Sequence[Scale]) -> Callable[[Array], Array]:
    """The function that maps points by folds by questions back from each fold's own scale."""
    if len({scale.name for scale in scales}) > 1:
        return lambda values: np.stack([s.back(values[:, k]) for k, s in enumerate(scales)], axis=1)
    plain, units = Scale(scales[0].name), np.array([[scale.unit] for scale in scales])
    return lambda values: plain.back(values) * units
