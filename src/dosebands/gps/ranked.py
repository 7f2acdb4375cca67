"""The default GPS: a smooth model of the dose's rank, with a mixture for what is left."""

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
    centre: AdditiveModel
    spread: ScaleModel
    mixture: Array

    def log_plain(self, rows: DoseRows) -> Array:
        centre = self.centre.at(rows.x)
        log_size = self.spread.log_at(rows.x, centre)
        standard = (self.ranks.score(rows.dose) - centre) / np.exp(log_size)
        return _log_mixture(self.mixture, standard) - log_size + self.ranks.log_slope(rows.dose)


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
    """A model of where a person's dose ranks among all doses. The default GPS.

    The rank's centre and spread are smooth functions of the covariates, and flexmix gives the
    shape of the rest. Skewed and rounded doses need no setting. It turns into `PointMass` when
    many doses lie at an end of the range, and into `Classes` when there are only a few values.

    Attributes:
        components: The most normal components in the shape.
        all_rows: Past 30,000 rows, fit the centre and spread on them all. A model's default does.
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
        found = rbridge.call(
            "ranked_fit", x=rows.x, score=score, weights=rows.weight, cluster=rows.cluster
        )
        rank_sd, standard = float(found["sd"][0]), found["standard"]
        check_spread(linear_sd(rows, rows.dose[:, 0]), rows)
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
        centre, fitted = checked(found["centre"], rows.x), found["centre"]["fitted"][:, None]
        spread = ScaleModel.from_r(found["spread"], np.column_stack([rows.x, fitted]))
        if self.all_rows and len(rows) < len(everybody):
            pilots = (
                AdditivePilot.from_r(found["centre"], centre, rows.x),
                AdditivePilot.from_r(found["spread"], spread.surface, rows.x, fitted),
            )
            totals = over_chunks(partial(_totals, ranks, *pilots), everybody, threads)
            centre = pilots[0].stepped(totals["centre"])
            spread = replace(spread, surface=pilots[1].stepped(totals["spread"]))
        return _RankDensity(
            description="smooth model of the dose's rank, with a flexmix mixture of "
            f"{len(mixture)}",
            sd=rank_sd * float(rows.dose.std(ddof=1)),
            rank_sd=rank_sd,
            offset=self.offset,
            ranks=ranks,
            centre=centre,
            spread=spread,
            mixture=mixture,
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "ranked",
            "offset": self.offset,
            "components": self.components,
            "all_rows": self.all_rows,
        }
