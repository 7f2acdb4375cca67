"""A dosing rule."""

from dataclasses import dataclass
from typing import Any

from dosebands._utils import checks
from dosebands._utils.arrays import Array, log_normal
from dosebands.assignment.base import NO_MASSES, FittedAssignment, require_density
from dosebands.data import for_r
from dosebands.data.schema import DoseRows, Schema, checked_answer
from dosebands.errors import InputError, suggestion
from dosebands.gps.base import FittedGps
from dosebands.stored import stored


@stored("assignment.rule")
@dataclass(frozen=True, eq=False)
class _AroundRule(FittedAssignment):
    rule: "Rule"

    def log_density(self, rows: DoseRows) -> Array:
        target, frame = self.rule.target, rows.frame()
        targets = target(frame) if callable(target) else frame[target]
        mean = self.rule.times * checked_answer(targets, len(rows), "The rule")[:, None]
        return log_normal(rows.given, mean, self.rule.sd) + rows.log_stretch(NO_MASSES)


@stored("assignment.Rule")
@dataclass(frozen=True)
class Rule:
    """A dosing rule: normal around `times * target`, as in `Rule("weight", sd=5, times=0.5)`.

    Attributes:
        target: A covariate's name, or a function from the covariate frame to doses.
        sd: How closely the rule is kept, in the dose's units. An exact rule has no weights.
        times: The dose per unit of `target`.
    """

    target: Any
    sd: float
    times: float = 1.0

    def __post_init__(self) -> None:
        checks.positive("sd", self.sd)
        checks.number("times", self.times)

    def fit(self, rows: DoseRows, gps: FittedGps) -> FittedAssignment:
        require_density(self, gps)
        numbers = [each.name for each in rows.schema.covariates if each.levels is None]
        if not callable(self.target) and self.target not in numbers:
            hint = suggestion(self.target, numbers)
            raise InputError(f"The rule's target {self.target!r} is no numeric covariate. {hint}")
        return _AroundRule(f"a dosing rule, kept to within sd {self.sd:g}", self)

    def for_r(self, schema: Schema) -> dict[str, Any]:
        if callable(self.target):
            raise for_r.refusal("the function given as target")
        number = schema.names.index(self.target)
        aside = number in schema.set_aside_numbers
        target = f"v{number + 1}" if aside else f"x{schema.encoded.index((number, -1)) + 1}"
        return {"kind": "rule", "target": target, "sd": self.sd, "times": self.times}
