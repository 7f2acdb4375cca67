"""What a user holds: a result for each query, the curve and the diagnostics."""
