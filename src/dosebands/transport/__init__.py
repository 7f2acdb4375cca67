"""A saved model at another site: its external validation, and its recalibration."""
