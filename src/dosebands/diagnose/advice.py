"""What to try next. Advice never names what is in use, and following it never leads in a circle."""

from dataclasses import dataclass

from dosebands.finding import Finding
from dosebands.fit.fitted import Fit
from dosebands.gps import Classes, Known
from dosebands.gps.ranked import Stacked


@dataclass(frozen=True)
class Advice:
    remedy: str
    setting: str = ""

    def given(self, finding: str, consequence: str, serious: bool = False) -> Finding:
        return Finding(finding, consequence, self.remedy, serious, self.setting)


def on_size(fit: Fit) -> Advice:
    if fit.plan.folds is None:
        return Advice("Use more data, or let every row calibrate.", "folds=5")
    fewer = "fewer groups, " if fit.schema.groups else ""
    return Advice(f"Use more data, {fewer}or a lower confidence level.")


def on_weights(fit: Fit) -> Advice:
    if not isinstance(fit.settings.gps, (Stacked, Known, Classes)):
        return Advice("Try the default model of the dose.", "gps=gps.Stacked()")
    assignment = fit.weighting.assignment
    if assignment.follows_question and not assignment.restricts:
        return Advice("Answer only where there are data.", "assignment=assignment.Pooled()")
    if not fit.plan.trim and fit.counts["outside"] > 0.02 * fit.counts["rows"]:
        return Advice("Leave out the people outside the overlap.", "trim=True")
    return Advice("No setting is left to try: report this as a limit of the study.")


_DEFAULT_OUTCOME = Advice(
    "Try the default outcome model.", "outcome_model=outcome.Distributional()"
)


def on_outputs(fit: Fit) -> Advice:
    if not fit.settings.has_default_outcome_model:
        return _DEFAULT_OUTCOME
    return Advice("No setting is left to try: use the bands, and the average curve.")


def on_outcome(fit: Fit) -> Advice:
    if not fit.settings.has_default_outcome_model:
        return _DEFAULT_OUTCOME
    return Advice(
        "No setting will mend this, only covariates that predict the outcome. The average curve "
        "can still show what the dose does."
    )
