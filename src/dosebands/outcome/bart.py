"""BART, by dbarts, with four ways to get from its draws to a band."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array, even_draws
from dosebands.data.schema import DoseRows, Schema
from dosebands.forest.evaluate import Forest
from dosebands.forest.fitting import Sampler, fit_forest
from dosebands.outcome.base import FittedOutcome, OutcomeTask
from dosebands.outcome.posterior import WithPosterior, kept_draws
from dosebands.outcome.scaled import fit_scaled
from dosebands.stored import stored


@stored("outcome.bart_mean")
@dataclass(frozen=True, eq=False, kw_only=True)
class _PosteriorMean(WithPosterior):
    mean: Forest

    def predict(self, rows: DoseRows) -> Array:
        return np.stack([self.mean.predict(rows.x, rows.dose)] * 3)


@stored("outcome.bart_draws")
@dataclass(frozen=True, eq=False, kw_only=True)
class _DrawQuantiles(WithPosterior):
    """Quantiles over the draws of the forest plus `noise`, one fixed value for each draw."""

    forest: Forest
    noise: Array
    levels: tuple[float, ...]

    @cached_property
    def _mean(self) -> Forest:
        return self.forest.averaged()

    def predict(self, rows: DoseRows) -> Array:
        ends = self.forest.quantiles(rows.x, rows.dose, self.levels, self.noise)
        return np.concatenate([self._mean.predict(rows.x, rows.dose)[None], ends])


@stored("outcome.Bart")
@dataclass(frozen=True)
class Bart(Sampler):
    """Bayesian additive regression trees, fitted by `dbarts::bart2`.

    Attributes:
        quantiles: "scaled" adds a second forest for the spread, so that the width follows the
            person and the dose. "predictive" takes quantiles of the posterior predictive
            distribution. "mean" takes those of the mean function's draws, as the paper's
            figures do. None takes the posterior mean, with the absolute score.
        trees: `bart2`'s n.trees. `chains`, `draws` and `burn` are its n.chains, n.samples and
            n.burn.
        cuts: Its n.cuts. Unless given it is 100, or 500 for "scaled".
        k: Its prior, as are `power`, `base`, `sigdf` and `sigquant`. Unless given it is 2, except
            that "scaled" sets it from 2 to 8 by how noisy the data are.
    """

    quantiles: str | None = "scaled"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("quantiles", self.quantiles, ("scaled", "predictive", "mean", None))

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        size = f"{self.trees} trees, {self.chains} × {self.draws} draws"
        if self.quantiles == "scaled":
            return fit_scaled(self, rows, task, size)
        forest, sigma = fit_forest(self, rows, task.y, task.seed, task.threads)
        if self.quantiles is None:
            words = f"BART, posterior mean ({size})"
            return _PosteriorMean(
                description=words,
                sigma=sigma,
                mean=forest.averaged(),
                posterior=kept_draws(forest, task),
            )
        predictive = self.quantiles == "predictive"
        return _DrawQuantiles(
            description=f"BART, {self.quantiles} quantiles ({size})",
            sigma=sigma,
            forest=forest,
            posterior=kept_draws(forest, task),
            noise=sigma.ravel() * _stratified_normal(sigma.size) * predictive,
            levels=task.levels,
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "bart", "quantiles": self.quantiles or "none", **self.settings()}


def _stratified_normal(count: int) -> Array:
    """Evenly spaced normal quantiles, ordered so that every stretch of a chain gets all sizes."""
    from scipy.special import ndtri

    rank = np.argsort(np.argsort(even_draws(np.arange(count))))
    return ndtri((rank + 0.5) / count)
