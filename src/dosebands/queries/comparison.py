"""The conditional average treatment effect: a mean's or a risk's change from a reference dose."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.inference.links import IDENTITY, LOG
from dosebands.predict import confidence
from dosebands.predict.flags import Flag, packed
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.predictor import Predictor
from dosebands.queries.mean import Estimated, Mean, answered_only
from dosebands.queries.risk import Risk, stated_event

# A draw can lie at 0 or below where the estimate does not. It counts as this share of the estimate.
_LEAST_DRAW = 1e-3


@dataclass(frozen=True, kw_only=True)
class Comparison(Mean):
    """`start` is the `reference` as a number."""

    reference: Any
    start: float
    scale: str = "difference"
    column = "estimate"
    compares_doses = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("scale", self.scale, ("difference", "ratio"))

    @classmethod
    def stated(
        cls,
        predictor: Predictor,
        reference: Any,
        above: float | None,
        below: float | None,
        **how: Any,
    ) -> "Comparison":
        event = None if above is None is below else stated_event(predictor.schema, above, below)
        return cls(reference=reference, start=predictor.doses([reference])[0], event=event, **how)

    def __call__(self, points: TestPoints) -> Predictions:
        """m(x, t) - m(x, t0), or their ratio, from the same replicates at both doses."""
        fit, rows = points.fit, points.rows
        query = Risk(event=self.event, gamma=self.gamma) if self.event else Mean(gamma=self.gamma)
        moved = query.estimated(points)
        base = _repeated(query.estimated(TestPoints(fit, rows.at([self.start]))), rows.shape)
        at_dose, at_reference = moved.predictions, base.predictions
        lacking = {Flag.NO_REFERENCE: at_reference.unbounded & ~at_dose.unbounded}
        # The least change under gamma sets the least at the dose against the most at the reference.
        pairs = (
            (at_dose.estimate, at_reference.estimate),
            (moved.replicates, base.replicates),
            (moved.tilted, base.tilted[::-1]),
        )
        if self.scale == "ratio":
            smaller = np.minimum(at_dose.estimate, at_reference.estimate)
            # No study of n rows can tell a ratio past n from one whose denominator is 0.
            larger = np.maximum(at_dose.estimate, at_reference.estimate)
            lacking[Flag.NO_RATIO] = (
                smaller * fit.counts["rows"] <= np.maximum(larger, 0)
            ) & ~at_dose.unbounded
            floor = _LEAST_DRAW * np.maximum(smaller, 1e-100)
            estimate, values, tilt = (np.maximum(a, floor) / np.maximum(b, floor) for a, b in pairs)
            denominator = np.maximum(at_reference.estimate, floor)
            link, added = LOG, (moved.added + base.added * estimate**2) / denominator**2
        else:
            estimate, values, tilt = (a - b for a, b in pairs)
            link, added = IDENTITY, moved.added + base.added
        same = rows.spread(rows.given == self.start).ravel()
        tilt, added = np.where(same, estimate, tilt), np.where(same, 0.0, added)
        interval = confidence.interval(
            fit, estimate, values, link, self.confidence_level, tilt, added
        )
        flags = at_dose.flags | packed(lacking)
        return answered_only(replace(at_dose, estimate=estimate, flags=flags), interval)

    def for_r(self) -> dict[str, Any]:
        return {
            **super().for_r(),
            "reference": self.start,
            "ratio": self.scale == "ratio",
            "compare_risk": self.event is not None,
        }

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        return {
            "change": predictions.estimate,
            **{f"change_{n}": each for n, each in predictions.extra.items()},
        }


def _repeated(estimated: Estimated, shape: tuple[int, int]) -> Estimated:
    """Each person's one answer, once for each of their doses."""
    people, doses = shape
    person = np.repeat(np.arange(people), doses)
    return Estimated(
        predictions=estimated.predictions.take(person),
        replicates=estimated.replicates.repeat(doses, axis=2),
        tilted=estimated.tilted[:, person],
        added=np.broadcast_to(estimated.added, people)[person],
    )
