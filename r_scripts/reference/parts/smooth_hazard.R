# Cox's model on the smooth terms: for leaving the study before the event.

hazard_fit <- function(x, time, event, weights, dose, classes, cluster = NULL) {
  fit <- smooth_fit(x, event, weights, "hazard", dose, classes, time, pairs = 3, cluster = cluster)
  cumulative <- cumulative_hazard(time, event, exp(pmin(pmax(fit$fitted, -8), 8)), weights)
  rises <- diff(c(0, cumulative)) > 0
  c(fit, list(times = sort(unique(time))[rises], cumulative = cumulative[rises]))
}

# The chance of lasting until just before `time`.
fit_hazard <- function(rows, event, s) {
  kept <- thinned(nrow(rows))
  fit <- on_rows(hazard_fit, rows[kept, ], s, time = rows$y[kept], event = event[kept])
  function(new, time) {
    risk <- exp(pmin(pmax(surface_at(fit$surface, bart_design(new)), -8), 8))
    exp(-risk * c(0, fit$cumulative)[findInterval(time, fit$times, left.open = TRUE) + 1])
  }
}
