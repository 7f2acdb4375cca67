"""What a kind of outcome must offer, and the event that a risk is of."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable
from dosebands.data.columns import label
from dosebands.data.scales import Scale
from dosebands.data.variable import Variable
from dosebands.errors import InputError
from dosebands.stored import stored

# Past this, a distribution is usually called highly skewed (Bulmer 1979).
_HIGH_SKEWNESS = 1.0


@dataclass(frozen=True)
class Event:
    """The outcome is over `above`, and at or under `below`. Or a `competing` event is by then."""

    above: float = -math.inf
    below: float = math.inf
    competing: bool = False


@stored("kind.number")
@dataclass(frozen=True)
class OutcomeKind:
    """An outcome that can be any number. Each file in `kinds` overrides what differs from this.

    `levels` are the words for the outcome's codes. A time has an `event` column and a `horizon`,
    and may have `competing` events and an `entry` column. Its answers are for those with no event
    by the `origin`. With `plain_ends`, bands treat the outcome as any number, as those of version
    0.1.0 did.
    """

    levels: tuple[Any, ...] | None = None
    event: Variable | None = None
    horizon: float = math.inf
    plain_ends: bool = False
    competing: tuple[Any, ...] = ()
    entry: Any = None
    origin: float = 0.0
    name: ClassVar[str] = "number"
    needs: ClassVar[str] = "numbers"
    mean_is_risk: ClassVar[bool] = False
    may_hide_censoring: ClassVar[bool] = True
    has_ordered_levels: ClassVar[bool] = False
    is_continuous: ClassVar[bool] = True
    # Whether it counts something, and so may have a denominator.
    is_tally: ClassVar[bool] = False
    # The default outcome model's likelihood: "hurdle", "ordinal" or "survival".
    family: ClassVar[str] = "hurdle"
    # The links that an ordinal or survival model may use. It prefers the first.
    cumulative_links: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def recognise(cls, frame: pd.DataFrame, settings: Any) -> "OutcomeKind | None":
        """This kind, if the values allow it. Which row has which is never looked at."""
        return cls()

    def variables(self, outcome: Any) -> list[Variable]:
        """The columns that it is read from."""
        return [Variable(outcome, self.levels)]

    def read(self, table: Array) -> dict[str, Array]:
        """The fields of a `Sample`, from the values of its `variables`."""
        return {"y": table[:, 0]}

    def counts(self, sample: Any) -> dict[str, int]:
        """What its words need to know of a study."""
        return {}

    def show(self, values: Array) -> Array:
        """Outcomes as the user knows them."""
        return values

    def threshold(self, argument: str, value: Any) -> float:
        """A user's threshold as a number. It raises if no risk can be given there."""
        checks.number(argument, value)
        return float(value)

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        """The stated bounds, narrowed to what this kind can be."""
        return low, high

    def transformation(self, steady: bool) -> Scale | None:
        """The scale to fit on, if the kind decides it. `steady` if the user has left that open."""
        return None

    def mean_link(self, never_negative: bool) -> str:
        """The scale on which a mean's confidence interval is symmetric, and so stays possible."""
        return "log" if never_negative else "identity"

    def curve_link(self, y: Array) -> str:
        """The link of the curve's regression: the log if `y` is highly skewed and not negative."""
        centred = y - y.mean()
        skewed = np.mean(centred**3) > _HIGH_SKEWNESS * np.mean(centred**2) ** 1.5
        return "log" if skewed and y.min() >= 0 else "identity"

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

    def check_query(self, noun: str) -> None:
        """Raise if "quantiles", "effects" or the like make no sense for this kind."""
        if noun in ("survival curves", "levels"):
            needs = "event= and horizon=" if noun != "levels" else 'outcome_kind="ordered"'
            raise InputError(f"There are no {noun} for this kind of outcome. They need {needs}.")

    def event_words(self, event: Event, schema: Any) -> str:
        sides = ("above", event.above), ("at or below", event.below)
        said = (f"{words} {readable(value, 10)}" for words, value in sides if math.isfinite(value))
        return f"{schema.label(schema.outcome)} {' and '.join(said)}"

    def reading_words(self) -> str:
        """How the column was read."""
        return self.name + (f" ({' < '.join(map(label, self.levels))})" if self.levels else "")

    def event_column_words(self) -> str:
        """How the event column was read, if there is one."""
        return ""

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
        return {
            "kind": self.name,
            "whole": False,
            "horizon": self.horizon,
            "origin": self.origin,
            "competing": bool(self.competing),
        }
