"""A location-scale model of the dose's normal score z(t), with a normal mixture for its shape.

    f(t | x) = mixture((z(t) - centre(x)) / spread(x)) / spread(x) * z'(t)
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dosebands import rbridge
from dosebands._utils import checks
from dosebands._utils.arrays import Array, log_normal
from dosebands.data.basis import linear_sd
from dosebands.data.schema import DoseRows, Schema
from dosebands.gps.base import FittedGps, WithOffset, check_spread
from dosebands.gps.ranks import Ranks
from dosebands.gps.stack import Stack, fit_smooth, fit_stack
from dosebands.rbridge import agreement
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.all_rows import AdditivePilot, Totals, over_chunks
from dosebands.smooth.fitting import checked, thinned
from dosebands.smooth.scale_model import ScaleModel
from dosebands.stored import stored


@stored("gps.ranked")
@dataclass(frozen=True, eq=False, kw_only=True)
class _RankDensity(FittedGps):
    """`mixture` has a row for each component: its share, mean and sd."""

    ranks: Ranks
    centre: AdditiveModel | Stack
    spread: ScaleModel
    mixture: Array

    def log_plain(self, rows: DoseRows) -> Array:
        x = rows.narrow.x if self.stack else rows.x
        centre = self.centre.at(x)
        log_size = self.spread.log_at(x, centre)
        standard = (self.ranks.score(rows.dose) - centre) / np.exp(log_size)
        return _log_mixture(self.mixture, standard) - log_size + self.ranks.log_slope(rows.dose)

    @property
    def stack(self) -> Stack | None:
        return self.centre if isinstance(self.centre, Stack) else None


def _log_mixture(mixture: Array, values: Array) -> Array:
    return np.logaddexp.reduce([np.log(share) + log_normal(values, *m) for share, *m in mixture])


def _totals(ranks: Ranks, centre: AdditivePilot, spread: AdditivePilot, rows: DoseRows) -> Totals:
    score = ranks.score(rows.dose[:, 0])
    first, fitted = centre.scored(rows.x, y=score, weights=rows.weight)
    second = spread.scored(rows.x, fitted[:, None], y=np.abs(score - fitted), weights=rows.weight)
    return {"centre": first, "spread": second[0]}


@stored("gps.Ranked")
@dataclass(frozen=True)
class Ranked(WithOffset):
    """A model of where a person's dose ranks among all doses.

    The rank's centre and spread are smooth functions of the covariates, and flexmix gives the
    shape of the rest. Skewed and rounded doses need no setting. It turns into `PointMass` when
    many doses lie at an end of the range, and into `Classes` when there are only a few values.

    Attributes:
        components: The most normal components in the shape.
        all_rows: Past 30,000 rows, fit the centre and spread on them all.
        offset: As for `Normal`.
    """

    components: int = 2
    all_rows: bool = False

    takes_weights: ClassVar[bool] = True
    # It is penalised and sees no outcome, so one fit can serve every fold.
    once: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("components", self.components)
        checks.one_of("all_rows", self.all_rows, (True, False))

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        ranks = Ranks.fit(rows.dose[:, 0])
        everybody, rows = rows, rows[thinned(len(rows))]
        score = ranks.score(rows.dose[:, 0])
        smooth = fit_smooth(rows, score)
        stack, left_out = self._centre(rows, score, smooth, seed, threads)
        fitted = smooth["fitted"] if stack.is_smooth_alone else stack.at(rows.x)[:, 0]
        shape = rbridge.call(
            "rank_spread_fit",
            x=rows.x,
            score=score,
            fitted=fitted,
            left_out=left_out,
            weights=rows.weight,
            cluster=rows.cluster,
        )
        check_spread(linear_sd(rows, rows.dose[:, 0]), rows)
        mixture = self._mixture(shape["standard"], seed)
        spread = ScaleModel.from_r(shape["spread"], np.column_stack([rows.x, fitted]))
        if self.all_rows and len(rows) < len(everybody) and stack.is_smooth_alone:
            of_centre = AdditivePilot.from_r(smooth, stack.smooth, rows.x)
            of_spread = AdditivePilot.from_r(
                shape["spread"], spread.surface, rows.x, fitted[:, None]
            )
            totals = over_chunks(partial(_totals, ranks, of_centre, of_spread), everybody, threads)
            stack = Stack.alone(of_centre.stepped(totals["centre"]))
            spread = replace(spread, surface=of_spread.stepped(totals["spread"]))
        rank_sd = float(shape["sd"][0])
        return self._named(
            _RankDensity(
                description="",
                sd=rank_sd * float(rows.dose.std(ddof=1)),
                rank_sd=rank_sd,
                offset=self.offset,
                ranks=ranks,
                centre=stack,
                spread=spread,
                mixture=mixture,
            ),
            stack,
        )

    def _centre(
        self, rows: DoseRows, score: Array, smooth: dict[str, Any], seed: int, threads: int
    ) -> tuple[Stack, Array]:
        return Stack.alone(checked(smooth, rows.x)), smooth["left_out"]

    def _named(self, density: _RankDensity, stack: Stack) -> FittedGps:
        words = f"smooth model of the dose's rank, with a flexmix mixture of {len(density.mixture)}"
        return replace(density, description=words, centre=stack.smooth)

    def _mixture(self, standard: Array, seed: int) -> Array:
        noise = rbridge.call(
            "mixture_fit",
            x=np.zeros((len(standard), 0)),
            dose=standard,
            max_components=self.components,
            starts=2,
            seed=seed,
        )
        mixture = np.column_stack([noise["prior"], noise["coefficients"], noise["sigma"]])
        ours = np.exp(_log_mixture(mixture, standard[: len(noise["check"])]))
        agreement.require("flexmix", agreement.agrees(ours, noise["check"], 1e-7))
        return mixture

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "ranked",
            "offset": self.offset,
            "components": self.components,
            "all_rows": self.all_rows,
        }


@stored("gps.Stacked")
@dataclass(frozen=True)
class Stacked(Ranked):
    """`Ranked`, with a centre that sees products and steps in the covariates. The default GPS.

    The centre combines the smooth model, a lasso on squares and products (glmnet) and BART, by
    their error on held-out rows. The last two are skipped when a score test shows that the smooth
    model has left nothing. In a wide study, a ridge regression first sums up most of the columns.

    Attributes:
        components: The most normal components in the shape.
        all_rows: Past 30,000 rows, fit the smooth model and the spread on them all.
        offset: As for `Normal`.
    """

    all_rows: bool = True
    narrows: ClassVar[bool] = True

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        return super().fit(rows.narrow, seed, threads)

    def _centre(
        self, rows: DoseRows, score: Array, smooth: dict[str, Any], seed: int, threads: int
    ) -> tuple[Stack, Array]:
        return fit_stack(rows, score, smooth, seed, threads)

    def _named(self, density: _RankDensity, stack: Stack) -> FittedGps:
        shape = f"with a flexmix mixture of {len(density.mixture)}"
        return replace(density, description=f"{stack.words} of the dose's rank, {shape}")

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {**super().for_r(schema), "stacked": True}
