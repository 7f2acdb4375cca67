"""What an outcome model must offer."""

from dataclasses import dataclass, field, fields
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows
from dosebands.outcome.distribution import PredictiveDistribution


@dataclass(frozen=True, eq=False)
class OutcomeTask:
    """An outcome model's regression problem: `y`, already on `scale`, and its quantile `levels`.

    A one-sided band gives its level twice. With `binary`, `y` is 0 or 1 and the estimate should be
    the probability of a 1. A model of the `whole_distribution` gets `y` in its own units, with a
    time's `follow_up` and any `stated_scale`. If its rows are a case-control sample, one without
    the event stands for `others` times as many as one with it.
    """

    y: Array
    scale: Scale
    levels: tuple[float, ...]
    seed: int
    threads: int
    binary: bool = False
    follow_up: Sample | None = None
    stated_scale: Scale | None = None
    folds: int = 1
    others: float = 1.0


class Prediction(NamedTuple):
    """An outcome model's output on its fitted scale, for conformalized quantile regression.

    A score is the distance past `low` or `high`, in units of the scale on that side (Romano,
    Patterson and Candès 2019). A model of the mean gives that mean as all of the first three.
    """

    median: Array
    low: Array
    high: Array
    scale_below: Array
    scale_above: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedOutcome:
    """A fitted model of a mean, or of a few quantiles.

    `sigma` is a sampler's trace, chains by draws, if it has one. The calibration rows' residuals
    make it a whole distribution: see `outcome/learner.py`.
    """

    description: str
    notes: tuple[str, ...] = ()
    sigma: Array = field(default_factory=lambda: np.zeros((0, 0)))
    has_units: ClassVar[bool] = False
    # What quantiles and risks are calibrated on: a "residual", or the "pit" value F(Y | X, T).
    signed_score: ClassVar[str] = "residual"
    # A stiff model, such as a line, is likelier to be wrong at some dose.
    is_flexible: ClassVar[bool] = False

    def predict(self, rows: DoseRows) -> Array:
        """The estimate, low quantile and high quantile: 3 by people by doses.

        A model of the mean gives the mean three times.
        """
        raise NotImplementedError

    def with_units(self, rows: DoseRows) -> Array:
        """The fields of `Prediction`, stacked: 5 by people by doses.

        A model that `has_units` measures a miss against the person's own spread on that side.
        """
        return np.concatenate([self.predict(rows), np.ones((2, *rows.shape))])

    def centre_draws(self, rows: DoseRows) -> Array:
        """Draws of the estimate's error, by people by doses, if the model has any."""
        return np.zeros((0, *rows.shape))

    @property
    def draw_count(self) -> int:
        """How many draws of its estimation error all the folds give together."""
        return 0

    @property
    def draws_suffice(self) -> bool:
        """Whether its draws give a confidence interval with no jackknife over folds."""
        return False

    @property
    def jackknife_weight(self) -> float:
        """The weight of what the jackknife over folds has beyond the draws' variance."""
        return 1.0

    @property
    def keeps_sign(self) -> bool:
        """Whether its mean is positive whenever the outcome is never negative."""
        return False

    @property
    def own_scale(self) -> Scale | None:
        """The scale on which it fits, if it chooses that itself."""
        return None

    def stages_on_all_rows(self) -> dict[str, bool]:
        """For a large study: its stages that start from a sample, and whether each used all."""
        return {}


# The floor under a score's scale, relative to the median, and absolute. It only avoids 0 / 0.
_RELATIVE_FLOOR, _FLOOR = 1e-12, 1e-150


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedDistribution(FittedOutcome):
    """A fitted model of the whole distribution, in the outcome's own units.

    A subclass implements `distribution`. `levels` are the task's: those of the band's two ends.
    """

    levels: tuple[float, ...]
    has_units: ClassVar[bool] = True
    signed_score: ClassVar[str] = "pit"
    is_flexible: ClassVar[bool] = True

    def distribution(self, rows: DoseRows) -> PredictiveDistribution:
        raise NotImplementedError

    def predict(self, rows: DoseRows) -> Array:
        return self.with_units(rows)[:3]

    def with_units(self, rows: DoseRows) -> Array:
        return self.stacked(self.distribution(rows))

    def stacked(self, distribution: PredictiveDistribution) -> Array:
        """A `Prediction`. Each scale is the slope of the quantile function near that end."""
        quantiles = {level: distribution.quantile(level) for level in {0.5, *self.levels}}
        floor = _RELATIVE_FLOOR * np.abs(quantiles[0.5]) + _FLOOR
        scales = [np.maximum(width, floor) for width in distribution.tail_widths()]
        return np.concatenate([*(quantiles[level] for level in (0.5, *self.levels)), *scales])


@runtime_checkable
class OutcomeModel(Protocol):
    """An unfitted, frozen outcome model. It may also state any of the fields of `Traits`."""

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        """Fit on training rows."""

    def trial(self) -> "OutcomeModel | None":
        """A quick version for comparing outcome scales, or None if there is nothing to choose."""


@dataclass(frozen=True)
class Traits:
    """What an unfitted outcome model says of itself, by attributes of these names.

    Attributes:
        whole_distribution: Its `fit` gives a `FittedDistribution`, and reads censored times itself.
        quick_folds: A fold takes seconds, so there may be more, fitted side by side.
        starts_from_sample: It has a `pilot`, which one Newton step takes to all the rows.
        takes_expected_dose: It reads `rows.expected_dose`, which is then fitted before it.
        unweighted_trees: It takes survey weights, but its trees do not.
    """

    whole_distribution: bool = False
    quick_folds: bool = False
    starts_from_sample: bool = False
    takes_expected_dose: bool = False
    unweighted_trees: bool = False

    @classmethod
    def of(cls, model: OutcomeModel) -> "Traits":
        return cls(**{each.name: getattr(model, each.name, False) for each in fields(cls)})
