"""Everything that the user chooses, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from dosebands import kinds
from dosebands._utils import checks, limits, parallel
from dosebands.assignment import Assignment, Deciles, Distribution
from dosebands.assignment.pooled import Pooled
from dosebands.conformal.scoring import SIDES
from dosebands.data.columns import in_order
from dosebands.data.reading import MISSING_RULES
from dosebands.data.scales import DOSE_SCALES, OUTCOME_SCALES
from dosebands.errors import InputError
from dosebands.gps import Flexible, GpsModel, Normal, Stacked
from dosebands.outcome import Bart, OutcomeModel, Sklearn
from dosebands.outcome.distributional import Distributional
from dosebands.outcome.learning import OutcomeRecipe
from dosebands.stored import stored

_PAPER = {
    "outcome_model": Bart(quantiles="mean"),
    "outcome_scale": None,
    "gps": Normal(),
    "assignment": Deciles(),
}
FOLDS = 5
# Graham et al. (2007) advise this many copies when up to 30% of the information is missing.
IMPUTATIONS = 20
# Every other setting says how a study is read or fitted, and `average_curve` takes it too.
OF_BANDS_ALONE = """confidence_level side assignment outcome_scale outcome_bounds groups recipe
    dose_limits""".split()
# Under this many rows, five folds let bands move with the seed (benchmarks/steadiness.py).
_SMALL_STUDY = 3000


class _Unstated(str):
    """A default that `recipe=` may replace, unlike the same word from the user."""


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
    outcome_model: OutcomeModel = Distributional()
    gps: GpsModel = Stacked()
    assignment: Assignment = Pooled()
    dose_scale: str | None = None
    outcome_scale: str | None = _Unstated("steady")
    outcome_bounds: tuple[float | None, float | None] | None = None
    categorical: Sequence[Any] = ()
    groups: Sequence[Any] = ()
    missing: str = "error"
    random_state: int | None = 0
    n_jobs: int | None = -1
    recipe: str | None = None
    dose_limits: tuple[Any, Any] | None = None
    outcome_kind: str = "auto"
    event: Any = None
    horizon: float | None = None
    weights: Any = None
    cluster: Any = None
    labels: Mapping[Any, str] | None = None
    title: str | None = None
    strata: Any = None
    event_value: Any = None
    competing: Sequence[Any] | None = None
    entry: Any = None
    person_time: Any = None
    imputations: Any = None

    def __post_init__(self) -> None:
        checks.share("confidence_level", self.confidence_level)
        checks.one_of("side", self.side, SIDES)
        checks.one_of("dose_scale", self.dose_scale, DOSE_SCALES)
        checks.one_of("outcome_scale", self.outcome_scale, OUTCOME_SCALES)
        checks.one_of("missing", self.missing, MISSING_RULES)
        checks.one_of("outcome_kind", self.outcome_kind, kinds.stated_names())
        parallel.check_jobs(self.n_jobs)
        if self.random_state is not None:
            checks.whole("random_state", self.random_state, least=0)
        if is_list_like(self.outcome) or is_list_like(self.dose):
            raise InputError("outcome and dose are column names. The data itself goes to fit().")
        if self.covariates is not None:
            self.covariates = as_names(self.covariates)
        self.categorical, self.groups = as_names(self.categorical), as_names(self.groups)
        self._follow_recipe()
        self._check_imputations()
        self._check_bounds()
        self._check_limits()
        self._check_design()
        self._check_labels()
        self._check_parts()

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.outcome_bounds or (None, None)
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def reserved(self) -> dict[str, Any]:
        """The columns that describe the study rather than the person, by argument."""
        named = {"weights": self.weights, "cluster": self.cluster, "event": self.event}
        named.update(strata=self.strata, entry=self.entry)
        return {argument: name for argument, name in named.items() if name is not None}

    @property
    def imputation_column(self) -> str | None:
        """The column that numbers the user's own imputed copies."""
        return self.imputations if isinstance(self.imputations, str) else None

    @property
    def imputation_count(self) -> int:
        return IMPUTATIONS if self.imputations is None else int(self.imputations)

    @property
    def limit_columns(self) -> dict[str, Any]:
        ends = zip(("lowest", "highest"), self.dose_limits or ())
        return {role: end for role, end in ends if end is not None and not isinstance(end, Real)}

    @property
    def limit_numbers(self) -> tuple[float, float]:
        low, high = (
            end if isinstance(end, Real) else None for end in self.dose_limits or (None, None)
        )
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)

    @property
    def has_default_outcome_model(self) -> bool:
        return isinstance(self.outcome_model, type(Settings.outcome_model))

    @property
    def outcome_recipe(self) -> OutcomeRecipe:
        return OutcomeRecipe(
            model=self.outcome_model,
            scale=self.outcome_scale,
            coverage=self.confidence_level,
            side=self.side,
            n_jobs=self.n_jobs,
        )

    def _follow_recipe(self) -> None:
        checks.one_of("recipe", self.recipe, (None, "paper"))
        for name, part in _PAPER.items() if self.recipe else ():
            if getattr(self, name) is getattr(Settings, name):
                setattr(self, name, part)

    def _check_imputations(self) -> None:
        if self.imputations is None:
            return
        if self.missing == "error":
            self.missing = "multiple"
        if self.missing != "multiple":
            raise InputError(
                f'imputations= goes with missing="multiple", not {self.missing!r}. Drop one.'
            )
        if self.imputation_column is None:
            checks.whole("imputations", self.imputations, least=2)

    def _check_limits(self) -> None:
        if self.dose_limits is None:
            return
        if not _is_pair(self.dose_limits) or any(map(is_list_like, self.dose_limits)):
            raise InputError(
                "dose_limits must be a pair, each a number, a column's name or None, such as "
                '(0, "most_possible").'
            )
        self.dose_limits = _pair(self.dose_limits)
        checks.span("dose_limits", *self.limit_numbers)

    def _check_design(self) -> None:
        for argument, name in {**self.reserved, "person_time": self.person_time}.items():
            if is_list_like(name):
                raise InputError(
                    f"{argument}= is the name of one column. Put the values in the data."
                )
        if isinstance(self.horizon, (timedelta, np.timedelta64)):
            # Durations in the data are read in days too.
            self.horizon = pd.Timedelta(self.horizon) / pd.Timedelta(days=1)
        if self.horizon is not None:
            checks.positive("horizon", self.horizon)
            if self.event is None:
                raise InputError(
                    "horizon= needs event=, the column that says whose time is an event."
                )
        if self.competing is not None:
            self.competing = as_names(self.competing)
        for argument in ("competing", "entry"):
            if getattr(self, argument) is not None and self.event is None:
                raise InputError(
                    f"{argument}= needs event=, the column that says whose time is an event."
                )
        if self.person_time is not None and self.event is not None:
            raise InputError(
                "person_time= is for a count, and with event= the outcome is itself a time. Give "
                "one of the two."
            )
        if self.event is not None and self.outcome_kind != "auto":
            raise InputError("With event= the outcome is a time. Drop outcome_kind.")

    def _check_labels(self) -> None:
        if not (self.title is None or isinstance(self.title, str)):
            raise InputError(f"title must be text, not {self.title!r}.")
        if self.labels is not None:
            if not hasattr(self.labels, "items"):
                raise InputError(
                    'labels must map columns to words, as in {"y": "Yearly cost ($)"}.'
                )
            self.labels = {name: str(words) for name, words in self.labels.items()}

    def _check_bounds(self) -> None:
        if self.outcome_bounds is None:
            return
        if not _is_pair(self.outcome_bounds):
            raise InputError("outcome_bounds must be a pair, such as (0, None) or (0, 100).")
        self.outcome_bounds = _pair(self.outcome_bounds)
        checks.span("outcome_bounds", *self.bounds)

    def _check_parts(self) -> None:
        if hasattr(self.outcome_model, "get_params"):
            self.outcome_model = Sklearn(self.outcome_model)
        if hasattr(self.gps, "get_params"):
            self.gps = Flexible(self.gps)
        if hasattr(self.assignment, "dist"):
            self.assignment = Distribution(self.assignment)
        examples = {"outcome_model": Distributional(), "gps": Stacked(), "assignment": Pooled()}
        for name, example in examples.items():
            part, home = getattr(self, name), type(example).__module__.split(".")[1]
            module = type(part).__module__
            misplaced = module.startswith("dosebands.") and module.split(".")[1] != home
            if name == "gps" and (is_list_like(part) or isinstance(part, str)):
                raise InputError(
                    "gps must be a model, such as gps.Stacked(), or gps.Known(function). Values at "
                    "the observed doses are not enough: each band needs f(t | x) as a function of "
                    "(t, x), at doses that the person did not get."
                )
            if misplaced or isinstance(part, type) or not hasattr(part, "fit"):
                raise InputError(
                    f"{name} must be made from dosebands.{home}, such as "
                    f"{home}.{type(example).__name__}(), not {part!r}."
                )


def _is_pair(ends: Any) -> bool:
    return is_list_like(ends, allow_sets=False) and hasattr(ends, "__len__") and len(ends) == 2


def _pair(ends: Any) -> tuple[Any, Any]:
    low, high = ends.values() if isinstance(ends, Mapping) else ends
    return low, high


def as_names(names: Any) -> tuple[Any, ...]:
    """One column name or several, as a tuple."""
    return () if names is None else in_order(names) if is_list_like(names) else (names,)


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
            limits.check(self.folds, limits.FOLDS, "folds", "Five or ten are usual.")
            if self.calibration_share != Plan.calibration_share:
                raise InputError("With folds, every row calibrates. Drop calibration_share.")

    @classmethod
    def asked(
        cls,
        settings: Settings,
        rows: int,
        share: float | None,
        folds: Any,
        trim: bool,
        own_split: bool,
    ) -> "Plan":
        """Cross-fit unless the call, or the paper's recipe, asks for one split."""
        if isinstance(folds, str) and folds == "auto":
            more = rows < _SMALL_STUDY and settings.outcome_recipe.traits.quick_folds
            split = own_split or settings.recipe == "paper" or share is not None
            folds = None if split else 2 * FOLDS if more else FOLDS
        return cls(cls.calibration_share if share is None else share, folds, trim, own_split)
