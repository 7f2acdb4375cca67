"""Estimates with their influence functions, on plain arrays: intervals, ratios and tests."""
