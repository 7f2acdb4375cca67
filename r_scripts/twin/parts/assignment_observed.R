# assignment.Observed.

fit_observed <- function(rows, spec, gps, s) list(as_observed = TRUE)
