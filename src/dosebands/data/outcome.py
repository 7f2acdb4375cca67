"""What a kind of outcome must offer, and the event that a risk is of."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.data.scales import Scale
from dosebands.data.variable import Variable
from dosebands.stored import stored


@dataclass(frozen=True)
class Event:
    """The outcome is over `above`, and at or under `below`."""

    above: float = -math.inf
    below: float = math.inf


@stored("kind.number")
@dataclass(frozen=True)
class OutcomeKind:
    """An outcome that can be any number. Each file in `kinds` overrides what differs from this.

    `levels` are the words for the outcome's codes. A time has an `event` column and a `horizon`.
    With `plain_ends`, bands treat the outcome as any number, as those of version 0.1.0 did.
    """

    levels: tuple[Any, ...] | None = None
    event: Variable | None = None
    horizon: float = math.inf
    plain_ends: bool = False
    name: ClassVar[str] = "number"
    needs: ClassVar[str] = "numbers"
    mean_is_risk: ClassVar[bool] = False
    may_hide_censoring: ClassVar[bool] = True

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> "OutcomeKind | None":
        """This kind, if the values allow it. Which row has which is never looked at."""
        return cls()

    def read(self, table: Array) -> tuple[Array, Array | None]:
        """The outcome and any event indicator, from the outcome's column and the event's."""
        return table[:, 0], None

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        """The stated bounds, narrowed to what this kind can be."""
        return low, high

    def transformation(self, steady: bool) -> Scale | None:
        """The scale to fit on, if the kind decides it. `steady` if the user has left that open."""
        return None

    def round_band(self, estimate: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        return estimate, lower, upper

    def before_rounding(self, lower: float, upper: float) -> tuple[float, float]:
        """The widest interval that `round_band` keeps within these ends."""
        return lower, upper

    def round_quantiles(self, values: Array) -> Array:
        return values

    def continuous(self, threshold: Any) -> Any:
        """A threshold with its continuity correction."""
        return threshold

    def usual_event(self) -> Event | None:
        """What a risk is of when no threshold is given."""
        return None

    def check_threshold(self, argument: str, value: float) -> None:
        """Raise if no risk can be given at this threshold."""

    def check_query(self, noun: str) -> None:
        """Raise if "quantiles", "effects" or the like make no sense for this kind."""

    def event_words(self, event: Event, schema: Any) -> str:
        sides = ("above", event.above), ("at or below", event.below)
        said = (f"{words} {readable(value, 10)}" for words, value in sides if math.isfinite(value))
        return f"{schema.label(schema.outcome)} {' and '.join(said)}"

    def mean_words(self, outcome: str) -> str:
        return outcome

    def threshold_field(self, outcome: str) -> tuple[str, str] | None:
        """The calculator's label for a risk's threshold, and the argument that it fills."""
        return f"Chance of {outcome} above", "above"

    def summary_words(self, schema: Any, counts: dict[str, int]) -> str:
        return ""

    def methods_words(self, schema: Any, counts: dict[str, int]) -> list[str]:
        return []

    def for_r(self) -> dict[str, Any]:
        return {"kind": self.name, "whole": False, "horizon": self.horizon}
