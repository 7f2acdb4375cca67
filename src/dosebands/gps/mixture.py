"""A mixture of normal regressions, from flexmix."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands import checks, rbridge
from dosebands.data.basis import Features, frozen_features
from dosebands.data.schema import Rows
from dosebands.gps.base import WithOffset
from dosebands.gps.normal import Normal, NormalRegressions
from dosebands.rbridge import agreement
from dosebands.stored import stored


@stored("gps.Mixture")
@dataclass(frozen=True)
class Mixture(WithOffset):
    """A mixture of normal regressions, its size chosen by BIC. The default GPS.

    It turns into `PointMass` or `Classes` by itself when the doses call for that.

    Args:
        max_components: The most components to try.
        features: As for `Normal`.
        starts: Starting points for each size. Degenerate fits are rejected.
        offset: As for `Normal`.
    """

    max_components: int = 2
    features: Features = None
    starts: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("max_components", self.max_components)
        checks.whole("starts", self.starts)
        object.__setattr__(self, "features", frozen_features(self.features))

    def fit(self, rows: Rows, seed: int, threads: int) -> NormalRegressions:
        single = Normal(self.features, offset=self.offset).fit(rows)
        found = rbridge.call(
            "mixture_fit",
            x=single.basis.matrix(rows),
            dose=rows.dose[:, 0],
            max_components=self.max_components,
            starts=self.starts,
            seed=seed,
        )
        count = len(found["sigma"])
        unsettled = "flexmix stopped before converging. Check the balance in the diagnostics."
        fitted = replace(
            single,
            description=f"flexmix mixture, {count} of up to {self.max_components} components",
            notes=single.notes + (() if found["converged"][0] else (unsettled,)),
            coefficients=found["coefficients"].reshape(count, -1).T,
            sigmas=found["sigma"],
            shares=found["prior"],
        )
        ours = np.exp(fitted.log_plain(rows[: len(found["check"])]))
        agreement.require("flexmix", agreement.agrees(ours, found["check"], 1e-7))
        return fitted
