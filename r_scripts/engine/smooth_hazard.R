# Cox's model on the smooth terms: for leaving the study before the event.

hazard_fit <- function(x, time, event, weights, dose, classes, cluster = NULL) {
  fit <- smooth_fit(x, event, weights, "hazard", dose, classes, time, pairs = 3, cluster = cluster)
  cumulative <- cumulative_hazard(time, event, exp(pmin(pmax(fit$fitted, -8), 8)), weights)
  rises <- diff(c(0, cumulative)) > 0
  c(fit, list(times = sort(unique(time))[rises], cumulative = cumulative[rises]))
}
