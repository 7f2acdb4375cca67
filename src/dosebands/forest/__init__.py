"""BART: fitted by dbarts, evaluated as arrays."""
