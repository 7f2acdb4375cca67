"""The smooth regression that several parts share: R fits it, and Python keeps its splines."""
