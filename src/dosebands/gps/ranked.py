"""The default GPS: a smooth model of the dose's rank, with a mixture for what is left."""

from dataclasses import dataclass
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


@stored("gps.Ranked")
@dataclass(frozen=True)
class Ranked(WithOffset):
    """A model of where a person's dose ranks among all doses. The default GPS.

    The rank's centre and spread are smooth functions of the covariates, and flexmix gives the
    shape of the rest. Skewed and rounded doses need no setting. It turns into `PointMass` when
    many doses lie at an end of the range, and into `Classes` when there are only a few values.

    Attributes:
        components: The most normal components in the shape.
        offset: As for `Normal`.
    """

    components: int = 2

    takes_weights: ClassVar[bool] = True
    # It is penalised and sees no outcome, so one fit can serve every fold.
    once: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("components", self.components)

    def fit(self, rows: DoseRows, seed: int, threads: int) -> FittedGps:
        ranks = Ranks.fit(rows.dose[:, 0])
        rows = rows[thinned(len(rows))]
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
        return _RankDensity(
            description="smooth model of the dose's rank, with a flexmix mixture of "
            f"{len(mixture)}",
            sd=rank_sd * float(rows.dose.std(ddof=1)),
            rank_sd=rank_sd,
            offset=self.offset,
            ranks=ranks,
            centre=checked(found["centre"], rows.x),
            spread=ScaleModel.from_r(
                found["spread"], np.column_stack([rows.x, found["centre"]["fitted"]])
            ),
            mixture=mixture,
        )

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {"kind": "ranked", "offset": self.offset, "components": self.components}
