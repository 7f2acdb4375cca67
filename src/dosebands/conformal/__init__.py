"""Weighted conformal prediction on plain arrays. Needs no R."""

from dosebands.conformal.quantile import cutoff
from dosebands.conformal.scoring import interval, scores

__all__ = ["cutoff", "interval", "scores"]
