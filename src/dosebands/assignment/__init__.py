"""Assignments h: how doses would be given under the intervention that a band is about."""

from dosebands.assignment.base import Assignment
from dosebands.assignment.conditional import Conditional
from dosebands.assignment.deciles import Deciles
from dosebands.assignment.fixed import Distribution, Normal, TruncatedNormal, Uniform
from dosebands.assignment.local import Local
from dosebands.assignment.marginal import Marginal
from dosebands.assignment.nearby import Nearby
from dosebands.assignment.observed import Observed
from dosebands.assignment.pooled import Pooled
from dosebands.assignment.probabilities import Probabilities
from dosebands.assignment.rule import Rule
from dosebands.assignment.shift import Shift

__all__ = [
    "Assignment",
    "Conditional",
    "Deciles",
    "Distribution",
    "Local",
    "Marginal",
    "Nearby",
    "Normal",
    "Observed",
    "Pooled",
    "Probabilities",
    "Rule",
    "Shift",
    "TruncatedNormal",
    "Uniform",
]
