"""What an outcome model must offer."""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.data.schema import DoseRows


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
    """A fitted outcome model. `sigma` is a sampler's trace, chains by draws, if it has one."""

    description: str
    notes: tuple[str, ...] = ()
    sigma: Array = field(default_factory=lambda: np.zeros((0, 0)))

    has_units: ClassVar[bool] = False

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


@runtime_checkable
class OutcomeModel(Protocol):
    """An unfitted, frozen outcome model."""

    def fit(self, rows: DoseRows, task: OutcomeTask) -> FittedOutcome:
        """Fit on training rows."""

    def trial(self) -> "OutcomeModel | None":
        """A quick version for comparing outcome scales, or None if there is nothing to choose."""


def models_distribution(spec: OutcomeModel) -> bool:
    """Whether it reads censored times itself, and gives the mean, risks and every quantile."""
    return getattr(spec, "whole_distribution", False)
