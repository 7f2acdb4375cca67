"""The conditional average treatment effect: a mean's or a risk's change from a reference dose."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.schema import Schema
from dosebands.fit.fitted import Fit
from dosebands.predict import confidence
from dosebands.predict.flags import Flag, packed
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions
from dosebands.predict.predictor import Predictor
from dosebands.predict.query import Drawing
from dosebands.predict.result import Result
from dosebands.queries.mean import Mean, answered_only
from dosebands.queries.risk import Risk, stated_event


@dataclass(frozen=True, kw_only=True)
class Comparison(Mean):
    """`start` is the `reference` as a number."""

    reference: Any
    start: float
    scale: str = "difference"
    noun = "comparisons"
    column = "estimate"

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
        fit, rows = points.fit, points.rows
        each = Risk(event=self.event, gamma=self.gamma) if self.event else Mean(gamma=self.gamma)
        found, values, tilt, added = each.estimated(points)
        base, base_values, base_tilt, base_added = each.estimated(
            TestPoints(fit, rows.at([self.start]))
        )
        person = np.repeat(np.arange(len(rows)), rows.shape[1])
        same, base = rows.spread(rows.given == self.start).ravel(), base.take(person)
        base_values, base_tilt = base_values.repeat(rows.shape[1], axis=2), base_tilt[::-1, person]
        base_added = np.broadcast_to(base_added, len(rows))[person]
        lacking = {Flag.NO_REFERENCE: base.unbounded & ~found.unbounded}
        pairs = (found.estimate, base.estimate), (values, base_values), (tilt, base_tilt)
        if self.scale == "ratio":
            lacking[Flag.NO_RATIO] = (
                np.minimum(found.estimate, base.estimate) <= 0
            ) & ~found.unbounded
            # A draw can lie at 0 or below where the estimate does not.
            least = 1e-3 * np.maximum(np.minimum(found.estimate, base.estimate), 1e-100)
            estimate, values, tilt = (np.maximum(a, least) / np.maximum(b, least) for a, b in pairs)
            added = (added + base_added * estimate**2) / np.maximum(base.estimate, least) ** 2
        else:
            estimate, values, tilt = (a - b for a, b in pairs)
            added = added + base_added
        link = "log" if self.scale == "ratio" else "identity"
        tilt = np.where(same, estimate, tilt)
        extra = confidence.interval(
            fit, estimate, values, link, self.confidence_level, tilt, added * ~same
        )
        return answered_only(
            replace(found, estimate=estimate, flags=found.flags | packed(lacking)), extra
        )

    def drawing(self, result: Result) -> Drawing:
        found, ratio = super().drawing(result), self.scale == "ratio"
        return replace(found, line=self.scale, percent=False, no_effect=float(ratio))

    def quantity(self, schema: Schema) -> str:
        change, of = ("ratio of", "to that at") if self.scale == "ratio" else ("change in", "from")
        return (
            f"{change} the {super().quantity(schema)} {of} {schema.label(schema.dose.name)} = "
            f"{self.reference}"
        )

    def claim(self, fit: Fit) -> str:
        return (
            "Where the shaded interval keeps clear of the line of no effect, the dose makes a "
            "difference to people like this one"
        )

    def facts(self, result: Result) -> dict[str, str]:
        drawing, given = self.drawing(result), (~result.predictions.unbounded).sum()
        none = float(self.scale == "ratio")
        clear = ((drawing.lower > none) | (drawing.upper < none)).sum()
        return {**super().facts(result), "Clear of no effect": f"{clear:,} of {given:,}"}

    def for_r(self) -> dict[str, Any]:
        return {
            **super().for_r(),
            "reference": self.start,
            "ratio": self.scale == "ratio",
            "compare_risk": self.event is not None,
        }

    def twin_columns(self, found: Predictions) -> dict[str, Array]:
        return {
            "change": found.estimate,
            **{f"change_{n}": each for n, each in found.extra.items()},
        }
