"""Split the rows, fit and calibrate: data in, a fitted value out."""
