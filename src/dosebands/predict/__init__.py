"""Weights, ends, flags, effects and windows: a fitted value and people in, answers out."""
