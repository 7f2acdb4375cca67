"""Outcome models. Those that give quantiles get the quantile score, means the absolute one."""

from dosebands.outcome.bart import Bart
from dosebands.outcome.base import OutcomeModel
from dosebands.outcome.distributional import Distributional
from dosebands.outcome.known import KnownMean, KnownQuantiles
from dosebands.outcome.linear import LinearMean, LinearQuantile
from dosebands.outcome.scikit import Sklearn
from dosebands.outcome.smooth_bart import SmoothBart

__all__ = [
    "Bart",
    "Distributional",
    "KnownMean",
    "KnownQuantiles",
    "LinearMean",
    "LinearQuantile",
    "OutcomeModel",
    "Sklearn",
    "SmoothBart",
]
