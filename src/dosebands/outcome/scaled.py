"""BART with a spread that follows the person and the dose.

One forest gives the mean m, and a second the mean absolute residual s. A quantile is m + a + b s.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dosebands._utils import parallel
from dosebands._utils.arrays import Array, pieces
from dosebands.data.schema import DoseRows
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.outcome.base import OutcomeTask
from dosebands.outcome.linear import quantile_regression
from dosebands.outcome.posterior import WithPosterior, kept_draws
from dosebands.stored import stored

_CUTS = 500  # with only a hundred, the steps of a steep curve show in the width
# Fixed in 0.1.0, and kept so that `Bart` keeps its numbers: the least spread as a share of the
# mean, the most leverage, and the rows that a quantile regression needs in its tail.
_LEAST_SPREAD = 0.1
_MOST_LEVERAGE = 0.5
_LEAST_IN_TAIL = 10


@stored("outcome.bart_scaled")
@dataclass(frozen=True, eq=False, kw_only=True)
class _MeanAndSpread(WithPosterior):
    mean: Forest
    spread: Forest
    floor: float
    lines: Array

    @property
    def miss(self) -> float:
        """The mean absolute residual, each row left out."""
        return self.floor / _LEAST_SPREAD

    def predict(self, rows: DoseRows) -> Array:
        mean = self.mean.predict(rows.x, rows.dose)
        spread = np.maximum(self.spread.predict(rows.x, rows.dose), self.floor)
        return np.stack([mean, *(mean + a + b * spread for a, b in self.lines)])


def fit_scaled(sampler: Sampler, rows: DoseRows, task: OutcomeTask, size: str) -> _MeanAndSpread:
    sampler = replace(sampler, cuts=sampler.cuts or _CUTS)
    for_mean = _with_k(sampler, rows, task)
    forest, sigma = fit_forest(for_mean, rows, task.y, task.seed, task.threads)
    mean, left_out = _left_out(forest, sigma, rows, task)
    residual = task.y - left_out

    second = replace(task, y=np.abs(residual), seed=task.seed + 1)
    smaller = replace(
        sampler,
        trees=math.ceil(sampler.trees / 3),
        draws=max(2, sampler.draws // 2),
        burn=math.ceil(sampler.burn / 2),
    )
    for_spread = _with_k(smaller, rows, second)
    spread, _, left_out = fit_mean(for_spread, rows, second)
    floor = _LEAST_SPREAD * float(second.y.mean())

    lines = {
        level: _line(residual, np.maximum(left_out, floor), level) for level in set(task.levels)
    }
    return _MeanAndSpread(
        description=f"BART for the mean and for the spread ({size}; "
        f"k = {for_mean.k:g} and {for_spread.k:g})",
        sigma=sigma,
        mean=mean,
        posterior=kept_draws(forest, task),
        spread=spread,
        floor=floor,
        lines=np.array([lines[level] for level in task.levels]),
    )


def _with_k(sampler: Sampler, rows: DoseRows, task: OutcomeTask) -> Sampler:
    """Unless k is stated, shrink the leaves more the noisier a short run finds the target."""
    if sampler.k is not None:
        return sampler
    forest, sigma = fit_forest(sampler.trial(), rows, task.y, task.seed, task.threads)
    signal = forest.averaged().predict(rows.x, rows.dose).std(ddof=1)
    ratio = sigma.mean() / signal if signal > 0 else 0.0
    return replace(sampler, k=float(np.clip(np.rint(2.5 * ratio), 2, 8)))


def fit_mean(
    sampler: Sampler, rows: DoseRows, task: OutcomeTask, weighted: bool = False
) -> tuple[Forest, Array, Array]:
    """The posterior mean, sigma, and about what each row's fit would be without that row."""
    forest, sigma = fit_forest(sampler, rows, task.y, task.seed, task.threads, weighted=weighted)
    mean, left_out = _left_out(forest, sigma, rows, task)
    return mean, sigma, left_out


def _left_out(
    forest: Forest, sigma: Array, rows: DoseRows, task: OutcomeTask
) -> tuple[Forest, Array]:
    """The posterior mean, and y - (y - fit) / (1 - leverage).

    A row's leverage is the posterior variance of its fit over sigma squared, as in any normal
    model. Without this step, rows that were overfitted would pass for rows with little noise.
    """
    mean, thinned = forest.averaged(), forest.thinned(max(1, forest.draws // 100))

    def moments(some: slice) -> Array:
        x, dose = rows.x[some], rows.dose[some]
        variance = thinned.summarise(x, dose, lambda sums: sums.var(axis=0, ddof=1)[None], 1)[0]
        return np.column_stack([mean.predict(x, dose), variance * forest.spread**2])

    by_piece = parallel.in_threads(moments, list(pieces(len(rows), 1024)), task.threads)
    fitted, variance = np.vstack(by_piece).T
    leverage = np.minimum(variance / (np.mean(sigma**2) or 1.0), _MOST_LEVERAGE)
    return mean, task.y - (task.y - fitted) / (1 - leverage)


def _line(residual: Array, spread: Array, level: float) -> Array:
    """a and b: midway between the line through 0 and a quantile regression on the spread.

    The first is steady and keeps noisy groups covered; the second allows for a spread that was
    shrunk or is skewed, but needs rows in the tail.
    """
    if not spread.all():
        return np.zeros(2)
    through_zero = np.array([0.0, np.quantile(residual / spread, level)])
    in_tail = round(len(spread) * min(level, 1 - level), 6)
    if in_tail < _LEAST_IN_TAIL or spread.std() < 1e-3 * spread.mean():
        return through_zero
    unit = spread.mean()
    a, b = quantile_regression(spread[:, None] / unit, residual / unit, np.array([level]))[:, 0]
    return (through_zero + [a * unit, b]) / 2
