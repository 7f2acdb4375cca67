"""The debiased curve, and every answer about the population that is made from it."""
