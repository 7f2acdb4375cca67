"""What a fit leaves behind. Only arrays and plain values: no R object."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array
from dosebands._utils.parallel import local_cores
from dosebands.assignment.base import FittedAssignment
from dosebands.assignment.observed import AsObserved
from dosebands.data.imputations import Imputations
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError
from dosebands.finding import Finding
from dosebands.fit.factors import Factor
from dosebands.fit.settings import Plan, Settings
from dosebands.gps.base import FittedGps
from dosebands.gps.overlap import Overlap
from dosebands.outcome.base import FittedOutcome
from dosebands.outcome.distribution import PredictiveDistribution
from dosebands.outcome.learner import Learner
from dosebands.outcome.residuals import Residuals
from dosebands.stored import stored

TRAINING = -1

# A row that was observed cannot have been impossible: it gets the smallest density there is.
LOG_TINY = -745.0


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibration rows, sorted by group and then score. `row` points into the data.

    `crossed` counts the rows whose quantiles crossed, `capped` those whose GPS was raised.
    `cluster` is each row's, if there are clusters. If `pooled`, every dose shares one cutoff.
    """

    score: Array
    dose: Array
    log_weight: Array
    log_gps: Array
    group: Array
    fold: Array
    row: Array
    crossed: int
    capped: int
    cluster: Array | None = None
    pooled: bool = False
    # Set once rows are pooled into cells: the share of their number that the real rows were worth.
    efficiency: float | None = None


@stored("data")
@dataclass(frozen=True, eq=False)
class FoldedSample:
    """The rows in shuffled order. `fold` is the fit that each calibrates, or TRAINING.

    A split is one fold; CV+ has several, and no row that only trains.
    """

    sample: Sample
    fold: Array
    labels: tuple[str, ...]
    untrimmed: "FoldedSample | None" = None
    imputations: Imputations | None = None

    def __len__(self) -> int:
        return len(self.fold)

    def __getitem__(self, some: slice | Array) -> "FoldedSample":
        """A chunk of the rows, which may lack some folds."""
        return FoldedSample(self.sample[some], self.fold[some], (), None, self.imputations)

    def completed(self, copy: int) -> "FoldedSample":
        """That imputed copy as a complete study, or these rows if nothing was imputed."""
        if self.imputations is None:
            return self
        sample = self.imputations.completed(self.sample, copy)
        return replace(self, sample=sample, imputations=None)

    @property
    def folds(self) -> int:
        return int(self.fold.max()) + 1

    def training(self, fold: int) -> Sample:
        return self.sample[self.fold != fold]

    def trains(self, fold: int) -> Array:
        """Which rows that fold's outcome model learns from."""
        return (self.fold != fold) & self.sample.seen

    def held(self, fold: int) -> Array:
        """Which rows calibrate that fold's outcome model."""
        return (self.fold == fold) & self.sample.known

    @property
    def calibrating(self) -> Array:
        return (self.fold != TRAINING) & self.sample.known

    @property
    def in_design(self) -> Array:
        """Which rows `design_rows` has."""
        return (self.fold == TRAINING) | (self.folds > 1)

    def design_rows(self) -> DoseRows:
        """The rows that choices shared by all folds may see. Outcomes are not among them."""
        return (self.training(0) if self.folds == 1 else self.sample).rows

    def keep(self, which: Array) -> "FoldedSample":
        return replace(self[which], labels=self.labels, untrimmed=replace(self, labels=()))


@stored("weighting")
@dataclass(frozen=True, eq=False)
class Weighting:
    """A GPS for each fold or one for all, the assignment, and the study's own `factors`."""

    gps: tuple[FittedGps, ...]
    assignment: FittedAssignment
    factors: tuple[Factor, ...] = ()

    def log_ratio(self, rows: DoseRows, log_gps: Array) -> Array:
        """log h / f, less the kernel. A dose with no chance under the GPS gets +inf."""
        if isinstance(self.assignment, AsObserved):
            return np.zeros(rows.shape)
        with np.errstate(invalid="ignore"):
            ratio = self.assignment.log_density(rows) - log_gps
        return np.where(np.isneginf(log_gps), np.inf, ratio)

    def weigh(self, rows: DoseRows) -> tuple[Array, Array]:
        """Each question's log weight, averaged over the folds, and whether the data support it."""
        log_gps = [gps.log_density(rows) for gps in self.gps]
        log_weight = _log_mean([self.log_ratio(rows, each) for each in log_gps])
        with np.errstate(invalid="ignore"):
            log_weight = log_weight + self.assignment.log_kernel(
                self.assignment.centre(rows.dose), rows.dose
            )
        for factor in self.factors:
            log_weight = log_weight + factor.log_test_points(rows)
        return rows.spread(log_weight), rows.spread(
            self.assignment.supports(rows, _log_mean(log_gps))
        )


def _log_mean(logs: list[Array]) -> Array:
    return logs[0] if len(logs) == 1 else np.logaddexp.reduce(logs) - np.log(len(logs))


@stored("fit")
@dataclass(frozen=True, eq=False)
class Fit:
    settings: Settings
    plan: Plan
    schema: Schema
    learners: tuple[Learner, ...]
    weighting: Weighting
    overlap: Overlap
    calibration: Calibration
    doses: Array
    dose_range: tuple[float, float]
    counts: dict[str, int]
    notes: tuple[str, ...]
    versions: dict[str, Any]
    data: FoldedSample | None
    residuals: Residuals | None = None
    cautions: tuple[Finding, ...] = ()
    outcome_range: tuple[float, float] | None = None
    # The outputs that failed their check on held-out rows, or None if there was no check.
    failed: tuple[str, ...] | None = None
    p_values: tuple[float, ...] | None = None
    # Two usual doses, and the population's difference between them with its 95% limits.
    headline: tuple[float, ...] | None = None
    # Under multiple imputation, the fraction of that difference's information that is missing.
    missing_information: float | None = None
    # For a model that was recalibrated on these rows, the study that it was fitted in.
    origin: str | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """What the outcome cannot pass, as stated or by its kind."""
        return self.schema.outcome_type.bounds(*self.settings.bounds)

    @property
    def threads(self) -> int:
        return local_cores(self.settings.n_jobs)

    @property
    def outcome_model(self) -> FittedOutcome:
        """The first fold's, for what all the folds have in common."""
        return self.learners[0].model

    def distribution(
        self, fold: int, rows: DoseRows, remember: bool = False
    ) -> PredictiveDistribution:
        """The predictive distribution of that fold's outcome model."""
        return self.learners[fold].distribution(rows, self.residuals, remember)

    def distributions(self, rows: DoseRows) -> list[PredictiveDistribution]:
        return [self.distribution(fold, rows) for fold in range(len(self.learners))]

    def copies(self) -> "list[Fit]":
        """This fit with each of the imputed copies that are pooled, if there are any."""
        data = self.data
        if data is None or data.imputations is None:
            return []
        return [replace(self, data=data.completed(m)) for m in range(data.imputations.count)]

    def require_data(self, purpose: str) -> FoldedSample:
        if self.data is None:
            raise InputError(
                f"This model was saved without its data, which {purpose} needs. Fit it again."
            )
        return self.data
