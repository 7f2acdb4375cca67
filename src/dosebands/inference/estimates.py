"""The one object for inference: estimates that carry their influence functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr, stdtr, stdtrit

from dosebands._utils.arrays import TINY, Array
from dosebands.inference.design import SamplingDesign
from dosebands.inference.links import IDENTITY, Link

# Directions with less than this share of the largest variance are rounding, and are not tested.
_RANK_TOLERANCE = 1e-9


class WaldTest(NamedTuple):
    """`statistic` is F, on `df` and the design's degrees of freedom."""

    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True, eq=False)
class Estimates:
    """`errors` is independent parts by estimates, so the covariance is errors' errors.

    The parts are the clusters' influence, and then any others, such as a jackknife's. Estimates
    from one study share their parts, so sums and smooth functions of them keep the right variance.
    `degrees` are the design's. Under multiple imputation, the first `imputations` parts are the
    variance between the copies.
    """

    values: Array
    errors: Array
    degrees: float
    imputations: int = 0

    @classmethod
    def of(
        cls, values: Array, influence: Array, design: SamplingDesign, *others: Array
    ) -> "Estimates":
        """`influence` is rows by estimates, and its column sums are the errors to first order."""
        return cls(values, np.vstack([design.errors(influence), *others]), design.degrees)

    @classmethod
    def of_means(cls, values: Array, weight: Array, design: SamplingDesign) -> "Estimates":
        """Hajek's weighted mean of each column: sum w y / sum w, with IF_i = w_i (y_i - mean)."""
        share = weight / (weight.sum() or np.nan)
        means = share @ values
        return cls.of(means, share[:, None] * (values - means), design)

    @classmethod
    def joined(cls, parts: Sequence["Estimates"]) -> "Estimates":
        values = np.concatenate([each.values for each in parts])
        return replace(parts[0], values=values, errors=np.hstack([each.errors for each in parts]))

    @classmethod
    def pooled(cls, copies: Sequence["Estimates"]) -> "Estimates":
        """Rubin's (1987) rules: the mean of M estimates, with variance W + (1 + 1 / M) B."""
        count, values = len(copies), np.array([each.values for each in copies])
        between = (values - values.mean(axis=0)) * np.sqrt((1 + 1 / count) / (count - 1))
        errors = np.vstack([between, *(each.errors for each in copies)])
        errors[count:] /= np.sqrt(count)
        return cls(values.mean(axis=0), errors, copies[0].degrees, count)

    def _with(self, values: Array, errors: Array) -> "Estimates":
        return Estimates(values, errors, self.degrees, self.imputations)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Any) -> "Estimates":
        return self._with(self.values[which], self.errors[:, which])

    def __add__(self, other: "Estimates") -> "Estimates":
        return self._with(self.values + other.values, self.errors + other.errors)

    def __sub__(self, other: "Estimates") -> "Estimates":
        return self._with(self.values - other.values, self.errors - other.errors)

    def __mul__(self, other: "Estimates") -> "Estimates":
        errors = self.errors * other.values + other.errors * self.values
        return self._with(self.values * other.values, errors)

    def mapped(self, values: Array, derivative: Array | float) -> "Estimates":
        """A function of each estimate, by the delta method."""
        return self._with(values, self.errors * derivative)

    def combined(self, matrix: Array) -> "Estimates":
        """Linear combinations, a row of `matrix` for each."""
        return self._with(matrix @ self.values, self.errors @ matrix.T)

    def on(self, link: Link) -> "Estimates":
        linked = link.forward(self.values)
        return self.mapped(linked, 1 / np.maximum(link.slope(link.back(linked)), TINY))

    @property
    def se(self) -> Array:
        return np.sqrt(np.einsum("ij,ij->j", self.errors, self.errors))

    @property
    def between_share(self) -> Array:
        """lambda = (1 + 1 / M) B / T: the share of each variance that missing values cause."""
        between = (self.errors[: self.imputations] ** 2).sum(axis=0)
        return np.nan_to_num(between / np.maximum(self.se**2, TINY))

    @property
    def own_degrees(self) -> Any:
        """The design's d or, for each pooled estimate, Barnard and Rubin's (1999):

        1 / nu = lambda^2 / (M - 1) + (d + 3) / ((d + 1) d (1 - lambda))
        """
        if not self.imputations:
            return self.degrees
        share, d = self.between_share, self.degrees
        observed = (d + 1) / (d + 3) * d * (1 - share)
        return np.maximum(observed / (1 + observed * share**2 / (self.imputations - 1)), 1)

    @property
    def missing_information(self) -> Array:
        """Rubin's fraction: lambda + 2 (1 - lambda) / (nu + 3)."""
        return self.between_share + 2 * (1 - self.between_share) / (self.own_degrees + 3)

    def critical_value(self, confidence: float) -> Any:
        return student_quantile(self.own_degrees, (1 + confidence) / 2)

    def interval(self, confidence: float, link: Link = IDENTITY) -> dict[str, Array]:
        """The Wald interval on the link's scale: back(link(estimate) -/+ t se / slope)."""
        lower, upper = self.limits(self.critical_value(confidence), link)
        return {"estimate": self.values, "lower": lower, "upper": upper, "se": self.se}

    def limits(self, critical: Any, link: Link = IDENTITY) -> tuple[Array, Array]:
        linked = self.on(link)
        margin = critical * linked.se
        return link.back(linked.values - margin), link.back(linked.values + margin)

    def ratio(self, denominator: "Estimates", confidence: float) -> dict[str, Array]:
        """a / b for positive a and b, with Fieller's (1954) interval.

        It holds each r at which (a - r b)^2 <= t^2 var(a - r b). At r = 1 that is the test of
        a - b, so the interval excludes 1 exactly when that of the difference excludes 0. It has no
        upper end if b cannot be told from 0.
        """
        a, b = self.values, np.where(denominator.values > 0, denominator.values, np.nan)
        ratio = np.where(a >= 0, a / b, np.nan)
        # With r = ratio + d, the condition is: curvature d^2 + 2 tilt d - spread <= 0.
        errors = (self.errors - ratio * denominator.errors) / b
        relative, squared = (
            denominator.errors / b,
            (self - denominator).critical_value(confidence) ** 2,
        )
        variance = (errors**2).sum(axis=0)
        curvature = 1 - squared * (relative**2).sum(axis=0)
        tilt, spread = squared * (errors * relative).sum(axis=0), squared * variance
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(tilt**2 + curvature * spread)
            down = np.where(root - tilt > 0, spread / (root - tilt), np.inf)
            up = np.where(root + tilt > 0, spread / (root + tilt), np.inf)
        down, up = np.where(variance == 0, 0.0, [down, up])
        lower = np.maximum(ratio - down, 0)
        return {"estimate": ratio, "lower": lower, "upper": ratio + up, "se": np.sqrt(variance)}

    def p_values(self) -> Array:
        """Two-sided, for each estimate's being 0."""
        return 2 * stdtr(self.own_degrees, -np.abs(self.values) / np.maximum(self.se, TINY))

    def wald(self) -> WaldTest:
        """That all q estimates are 0, by the adjusted Wald test (Korn and Graubard 1990).

        F = (d - q + 1) / (d q) * b' V^-1 b,   on q and d - q + 1 degrees of freedom
        """
        if not len(self) or not np.isfinite(self.errors).all():
            return WaldTest(np.nan, len(self), np.nan)
        se = np.maximum(self.se, TINY)
        standard = self.errors / se
        variances, directions = np.linalg.eigh(standard.T @ standard)
        kept = variances > _RANK_TOLERANCE * variances[-1]
        count = int(kept.sum())
        if not count:
            return WaldTest(0.0, len(self), float(not self.values.any()))
        squares = ((self.values / se) @ directions[:, kept]) ** 2 / variances[kept]
        whole = float(1 / np.mean(1 / self.own_degrees)) if self.imputations else self.degrees
        degrees = max(1, whole - count + 1)
        statistic = float(squares.sum() * degrees / (whole * count))
        return WaldTest(statistic, count, float(fdtrc(count, degrees, statistic)))

    def simultaneous_critical_value(self, confidence: float, draws: int, seed: int) -> Any:
        """For intervals that hold all at once: the sup-t band."""
        tail = sup_t_tail(self.errors, confidence, draws, seed)
        return student_quantile(self.own_degrees, tail)


def sup_t_tail(errors: Array, confidence: float, draws: int, seed: int) -> float:
    """Phi(c), where c is that quantile of max |Z_j|, and Z has the errors' correlations."""
    se = np.linalg.norm(errors, axis=0)
    standard = errors[:, se > 0] / se[se > 0]
    variances, directions = np.linalg.eigh(standard.T @ standard)
    noise = np.random.RandomState(seed).normal(size=(draws, len(variances)))
    drawn = noise @ (directions * np.sqrt(np.maximum(variances, 0)) @ directions.T)
    tail = ndtr(np.quantile(np.abs(drawn).max(axis=1, initial=0), confidence))
    return max(float(tail), (1 + confidence) / 2)


def jackknife_errors(replicates: Array) -> Array:
    """The delete-a-group jackknife, as parts: sqrt((K - 1) / K) (e_k - mean e)."""
    return (replicates - replicates.mean(axis=0)) * np.sqrt(1 - 1 / len(replicates))


def student_quantile(degrees: Any, probability: float) -> Any:
    """With a secant step, as older SciPy's is right to only eight digits."""
    step, start = 1e-4, stdtrit(degrees, probability)
    rise = stdtr(degrees, start + step) - stdtr(degrees, start - step)
    return start - (stdtr(degrees, start) - probability) * 2 * step / rise
