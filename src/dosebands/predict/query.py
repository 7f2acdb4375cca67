"""What a query must offer: its arithmetic. Its columns, picture and words are a view's."""

from dataclasses import dataclass
from typing import Any, ClassVar

from dosebands._utils.arrays import Array
from dosebands.conformal.sensitivity import robust_level
from dosebands.fit.fitted import Fit
from dosebands.predict.points import TestPoints
from dosebands.predict.predictions import Predictions


@dataclass(frozen=True, kw_only=True)
class Query:
    """`gamma` is the hidden confounding to allow for, or None for no calibration at all."""

    gamma: float | None = 1.0
    compares_doses: ClassVar[bool] = False

    def __call__(self, points: TestPoints) -> Predictions:
        raise NotImplementedError

    def output(self, fit: Fit) -> str:
        """Which of the checked outputs it rests on: "mean", "risks" or "quantiles"."""
        return "risks" if fit.schema.outcome_type.mean_is_risk else "mean"

    def failed(self, fit: Fit) -> list[str]:
        """The outputs that it rests on, and that failed their check on held-out rows."""
        outputs = [self.output(fit), "comparisons"] if self.compares_doses else [self.output(fit)]
        return [each for each in outputs if each in (fit.failed or ())]

    def level(self, fit: Fit) -> float:
        """The coverage at which the band is calibrated, allowing for `gamma`."""
        return robust_level(fit.settings.confidence_level, self.gamma or 1.0)

    def for_r(self) -> dict[str, Any]:
        """The settings by which the plain-R twin repeats it."""
        return {}

    def twin_columns(self, predictions: Predictions) -> dict[str, Array]:
        """The predictions, under the names that the twin gives them."""
        return {}
