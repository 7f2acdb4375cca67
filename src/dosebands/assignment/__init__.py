"""Assignments h: how doses would be given under the intervention that a band is about."""

from dosebands.assignment.base import Assignment
from dosebands.assignment.conditional import Conditional, Observed, Rule, Shift
from dosebands.assignment.fixed import Distribution, Normal, Probabilities, TruncatedNormal, Uniform
from dosebands.assignment.local import Deciles, Local
from dosebands.assignment.marginal import Marginal

__all__ = [
    "Assignment",
    "Conditional",
    "Deciles",
    "Distribution",
    "Local",
    "Marginal",
    "Normal",
    "Observed",
    "Probabilities",
    "Rule",
    "Shift",
    "TruncatedNormal",
    "Uniform",
]
