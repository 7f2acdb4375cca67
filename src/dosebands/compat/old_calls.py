"""Calls that an earlier release answered otherwise, resolved once into explicit settings."""

from dosebands.assignment.nearby import Nearby
from dosebands.fit.settings import Plan, Settings
from dosebands.gps.ranked import Ranked
from dosebands.outcome.residual_trees import WithTrees


def keeps_plain_ends(settings: Settings, plan: Plan, rows: int, names_split: bool) -> bool:
    """Whether the bands of a count or a 0/1 outcome stay unrounded, as they were in 0.1.0.

    They do in a call that names only parts of that release, and a split other than the default
    cross-fit.
    """
    later_parts = (WithTrees, Ranked, Nearby)
    parts = (settings.outcome_model, settings.gps, settings.assignment)
    if settings.outcome_scale == "steady" or any(isinstance(each, later_parts) for each in parts):
        return False
    usual = Plan.asked(settings, rows, None, "auto", plan.trim, False)
    return names_split and (plan.folds is None or plan != usual)
