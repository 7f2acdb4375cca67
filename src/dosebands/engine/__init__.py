"""The method itself: split, fit, calibrate, answer."""
