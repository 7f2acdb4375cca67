# Cox's model on the smooth terms: for the event itself, and for leaving the study before it.

hazard_fit <- function(x, time, event, weights, dose, classes, cluster = NULL) {
  fit <- smooth_fit(x, event, weights, "hazard", dose, classes, time, pairs = 3, cluster = cluster)
  cumulative <- cumulative_hazard(time, event, exp(pmin(pmax(fit$fitted, -8), 8)), weights)
  rises <- diff(c(0, cumulative)) > 0
  c(fit, list(times = sort(unique(time))[rises], cumulative = cumulative[rises]))
}

# Each gives the chance of lasting until just before `time`, or draws a time after it.
fit_hazard <- function(rows, event, s) {
  kept <- thinned(nrow(rows))
  fit <- on_rows(hazard_fit, rows[kept, ], s, time = rows$y[kept], event = event[kept])
  risk <- function(new) exp(pmin(pmax(surface_at(fit$surface, bart_design(new)), -8), 8))
  lasting <- function(new, time) {
    exp(-risk(new) * c(0, fit$cumulative)[findInterval(time, fit$times, left.open = TRUE) + 1])
  }
  later <- function(new) {
    times <- c(0, fit$times[fit$times > 0])
    hazard <- c(0, fit$cumulative[fit$times > 0])
    last <- length(times)
    if (last == 1) {
      return(2 * pmax(new$y, s$horizon))
    }
    early <- max(2, which(hazard >= hazard[last] / 4)[1])
    power <- log(hazard[last] / hazard[early]) / log(times[last] / times[early])
    power <- if (early == last) 1 else min(max(power, 0.5), 5)
    beyond <- hazard[last] * (new$y / times[last])^power
    so_far <- ifelse(new$y > times[last], beyond, approx(times, hazard, new$y, rule = 2)$y)
    target <- so_far - log((new$number * (sqrt(5) - 1) / 2) %% 1) / risk(new)
    beyond <- times[last] * (target / hazard[last])^(1 / power)
    ifelse(target > hazard[last], beyond, approx(hazard, times, target, rule = 2)$y)
  }
  list(lasting = lasting, later = later)
}
