"""BART with a spread that follows the person and the dose: quantiles m + a + b * s."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands import parallel, rbridge
from dosebands.arrays import Array, pieces
from dosebands.data.schema import Rows
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.outcome.base import FittedOutcome, Task
from dosebands.stored import stored

_LEAST_SPREAD = 0.1
_MOST_LEVERAGE = 0.5


@stored("outcome.bart_scaled")
@dataclass(frozen=True, eq=False, kw_only=True)
class _MeanAndSpread(FittedOutcome):
    mean: Forest
    spread: Forest
    floor: float
    shifts: Array
    slopes: Array

    def predict(self, rows: Rows) -> Array:
        mean = self.mean.predict(rows.x, rows.dose)
        spread = np.maximum(self.spread.predict(rows.x, rows.dose), self.floor)
        return np.stack([mean, *(mean + a + b * spread for a, b in zip(self.shifts, self.slopes))])


def fit_scaled(sampler: Sampler, rows: Rows, task: Task, description: str) -> FittedOutcome:
    mean, sigma, left_out = _fit(sampler, rows, task.y, task.seed, task.threads)
    residual = task.y - left_out
    size = np.abs(residual)
    # The spread is harder to see than the mean, so its forest is smaller and shrunk more.
    smaller = replace(sampler, trees=max(1, sampler.trees // 3), k=4.0)
    spread, _, fitted_size = _fit(smaller, rows, size, task.seed + 1, task.threads)
    floor = _LEAST_SPREAD * float(size.mean())
    lines = [_line(residual, np.maximum(fitted_size, floor), level) for level in task.levels]
    shifts, slopes = np.array(lines).T
    return _MeanAndSpread(
        description=description,
        sigma=sigma,
        mean=mean,
        spread=spread,
        floor=floor,
        shifts=shifts,
        slopes=slopes,
    )


def _line(residual: Array, spread: Array, level: float) -> tuple[float, float]:
    return 0.0, float(np.quantile(residual / spread, level)) if spread.all() else 0.0


def _fit(
    sampler: Sampler, rows: Rows, y: Array, seed: int, threads: int
) -> tuple[Forest, Array, Array]:
    """The posterior mean, sigma, and about what each row's fit would be without that row.

    A row's leverage is the posterior variance of its fit over sigma squared, as in any normal
    model. Without this step, rows that were overfitted would pass for rows with little noise.
    """
    forest, sigma = fit_forest(sampler, rows.x, rows.dose[:, 0], y, seed, threads)
    mean = forest.averaged()
    thinned = forest.thinned(max(1, forest.draws // 100))

    def moments(some: slice) -> Array:
        x, dose = rows.x[some], rows.dose[some]
        variance = thinned.summarise(x, dose, lambda sums: sums.var(axis=1, ddof=1)[None], 1)[0]
        return np.column_stack([mean.predict(x, dose), variance * forest.spread**2])

    fitted, variance = np.vstack(
        parallel.in_threads(moments, list(pieces(len(y), 1000)), threads)
    ).T
    leverage = np.minimum(variance / (np.mean(sigma**2) or 1.0), _MOST_LEVERAGE)
    return mean, sigma, y - (y - fitted) / (1 - leverage)
