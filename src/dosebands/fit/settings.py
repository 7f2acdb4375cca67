"""Everything that the user chooses, checked once."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pandas.api.types import is_list_like

from dosebands import checks, parallel
from dosebands.assignment import Assignment, Distribution, Local
from dosebands.conformal.scoring import SIDES
from dosebands.data.scales import DOSE_SCALES, OUTCOME_SCALES
from dosebands.errors import InputError
from dosebands.gps import GpsModel, Mixture
from dosebands.outcome import Bart, OutcomeModel, Sklearn
from dosebands.stored import stored


@stored("settings")
@dataclass(eq=False, repr=False)
class Settings:
    """The arguments of `ConformalDoseResponse`, which documents them."""

    outcome: Any
    dose: Any
    covariates: Sequence[Any] | None = None
    _: KW_ONLY
    confidence_level: float = 0.9
    side: str = "both"
    outcome_model: OutcomeModel = Bart()
    gps: GpsModel = Mixture()
    assignment: Assignment = Local()
    dose_scale: str | None = None
    outcome_scale: str | None = "auto"
    outcome_bounds: tuple[float | None, float | None] | None = None
    categorical: Sequence[Any] = ()
    groups: Sequence[Any] = ()
    missing: str = "error"
    random_state: int | None = 0
    n_jobs: int | None = -1

    def __post_init__(self) -> None:
        checks.share("confidence_level", self.confidence_level)
        checks.one_of("side", self.side, SIDES)
        checks.one_of("dose_scale", self.dose_scale, DOSE_SCALES)
        checks.one_of("outcome_scale", self.outcome_scale, OUTCOME_SCALES)
        checks.one_of("missing", self.missing, ("error", "drop"))
        parallel.check_jobs(self.n_jobs)
        if self.random_state is not None:
            checks.whole("random_state", self.random_state, least=0)
        if is_list_like(self.outcome) or is_list_like(self.dose):
            raise InputError("outcome and dose are column names. The data itself goes to fit().")
        if self.covariates is not None:
            self.covariates = as_names(self.covariates)
        self.categorical, self.groups = as_names(self.categorical), as_names(self.groups)
        self._check_bounds()
        self._check_parts()

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.outcome_bounds or (None, None)
        return -math.inf if low is None else low, math.inf if high is None else high

    def _check_bounds(self) -> None:
        if self.outcome_bounds is None:
            return
        if not is_list_like(self.outcome_bounds) or len(self.outcome_bounds) != 2:
            raise InputError("outcome_bounds must be a pair, such as (0, None) or (0, 100).")
        self.outcome_bounds = (self.outcome_bounds[0], self.outcome_bounds[1])
        checks.span("outcome_bounds", *self.bounds)

    def _check_parts(self) -> None:
        if hasattr(self.outcome_model, "get_params"):
            self.outcome_model = Sklearn(self.outcome_model)
        if hasattr(self.assignment, "dist"):
            self.assignment = Distribution(self.assignment)
        examples = {"outcome_model": Bart(), "gps": Mixture(), "assignment": Local()}
        for name, example in examples.items():
            part, home = getattr(self, name), type(example).__module__.split(".")[1]
            module = type(part).__module__
            misplaced = module.startswith("dosebands.") and module.split(".")[1] != home
            if name == "gps" and (is_list_like(part) or isinstance(part, str)):
                raise InputError(
                    "gps must be a model, such as gps.Mixture(), or gps.Known(function). Values at "
                    "the observed doses are not enough: each band needs f(t | x) as a function of "
                    "(t, x), at doses that the person did not get."
                )
            if misplaced or isinstance(part, type) or not hasattr(part, "fit"):
                raise InputError(
                    f"{name} must be made from dosebands.{home}, such as "
                    f"{home}.{type(example).__name__}(), not {part!r}."
                )


def as_names(names: Any) -> tuple[Any, ...]:
    """One column name or several, as a tuple."""
    return () if names is None else tuple(names) if is_list_like(names) else (names,)


@stored("plan")
@dataclass(frozen=True)
class Plan:
    """How the rows are spent: the arguments of `fit`."""

    calibration_share: float = 0.5
    folds: int | None = None
    trim: bool = False
    own_split: bool = False

    def __post_init__(self) -> None:
        checks.share("calibration_share", self.calibration_share)
        checks.one_of("trim", self.trim, (False, True))
        if self.own_split and (self.folds or self.calibration_share != Plan.calibration_share):
            raise InputError("With calibration rows of your own, drop calibration_share and folds.")
        if self.folds is not None:
            checks.whole("folds", self.folds, least=2)
            if self.calibration_share != Plan.calibration_share:
                raise InputError("With folds, every row calibrates. Drop calibration_share.")
