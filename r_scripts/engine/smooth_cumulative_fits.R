# Cumulative link models of censored times and of ordered levels, from the rows to a body's tables.

# Times are grouped into at most so many intervals, each with the usual ten events for a parameter.
most_intervals <- 20
events_per_interval <- 10

# The rows as a cumulative link model sees them, in an environment that its fit updates. `layout` is
# "ordered", "grouped", or "entry" for late entry. `cuts` count from the `origin`.
baseline_state <- function(y, layout, link, thresholds = NULL, cuts = NULL, origin = 0,
                           event = NULL, entry = NULL, scale = 1) {
  state <- list2env(list(
    layout = layout, link_name = link, link = cumulative_links[[link]], thresholds = thresholds,
    cuts = cuts, origin = origin, event = event, lower = y, upper = y + 1, scale = scale
  ))
  if (layout == "ordered") {
    return(state)
  }
  time <- y - origin
  starts <- c(0, cuts[-length(cuts)])
  state$own <- findInterval(time, cuts, left.open = TRUE) + 1
  # A censored row counts as followed until the nearest cut.
  state$lower <- ifelse(event == 1, state$own - 1, findInterval(time, (starts + cuts) / 2))
  state$upper <- ifelse(event == 1, state$own, length(cuts) + 1)
  if (layout == "entry") {
    state$exposure <- pmax(outer(time, cuts, pmin) - outer(entry - origin, starts, pmax), 0)
  }
  state
}

# The arguments of `baseline_state` that hold for any rows.
baseline_of <- function(state) {
  list(
    layout = state$layout, link = state$link_name, thresholds = state$thresholds,
    cuts = as.numeric(state$cuts), origin = state$origin
  )
}

# Starting values: the link of the life table's distribution function, with a continuity correction.
life_table_thresholds <- function(state, sampling) {
  events <- by_threshold(list(thresholds = state$cuts), sampling * state$event, state$upper)
  steps <- seq_along(state$cuts)
  at_risk <- vapply(steps, function(j) sum(sampling * (state$lower + state$event >= j)), 0)
  failed <- 1 - cumprod(1 - (events + 0.25) / (at_risk + 0.5))
  unname(state$link$quantile(stats::qnorm(pmin(failed, 1 - 1e-9)))) + 1e-6 * steps
}

likeliest_link <- function(states, weights, sampling, variables, dose) {
  even <- sampling * weights / stats::weighted.mean(weights, sampling + 0 * weights)
  likelihood <- vapply(states, function(state) {
    state$thresholds <- life_table_thresholds(state, sampling)
    fit <- with_terms(null_fit(length(even), 0, FALSE), first_terms(variables, dose), variables)
    for (iteration in seq_len(6 * any(state$event == 1))) {
      fit <- smooth_step(fit, "cumulative", state$event, even, state)
    }
    sum(even * log(interval_terms(state, fit$eta)$probability))
  }, 0)
  # Cox's model stays unless another is clearly likelier.
  states[[which.max(likelihood + (seq_along(states) == 1))]]
}

# A body whose scale is bent from `warp` to `warped`. Levels are counted from 0,
# and each is spread over its own unit. A time is on the scale asinh(time / unit), and its mean
# stops at the horizon.
baseline_tables <- function(layout, thresholds, information, link, cuts, origin, centres,
                            log_spreads = NULL) {
  tables <- list(transformation = "none", unit = 1, origin = origin, centres = centres)
  warp <- seq_along(thresholds) - 0.5
  warped <- thresholds
  back <- round
  limits <- c(0, length(thresholds))
  if (layout != "ordered") {
    unit <- max(cuts) / 500
    tables[c("transformation", "unit")] <- list("asinh", unit)
    back <- function(v) origin + unit * sinh(v)
    limits <- origin + c(0, max(cuts))
    at <- cuts
    if (layout == "entry") {
      at <- sort(unique(c(cuts[1] / c(64, 16, 4, 2), cuts, cuts - diff(c(0, cuts)) / 2)))
      so_far <- cumsum(exp(thresholds) * diff(c(0, cuts)))
      warped <- log(stats::approx(c(0, cuts), c(0, so_far), at)$y)
    }
    warp <- asinh(at / unit)
    if (layout == "grouped") warped <- smoothed_thresholds(thresholds, information, warp)
  }
  slope <- if (length(warp) > 1) diff(range(warped)) / diff(range(warp)) else 1
  warp <- c(warp[1] - 10, warp, max(warp) + 3)
  warped <- c(warped[1] - 10 * slope, warped, max(warped) + 3 * slope)
  residuals <- cumulative_links[[link]]$quantile(law_scores)
  outcome <- function(v) back(stats::approx(warped, warp, v, rule = 2, ties = "ordered")$y)
  means <- if (is.null(log_spreads)) {
    rep(mean_table(outcome, residuals, centres, 0, limits, 1, 0.02), table_spreads)
  } else {
    c(mean_table(outcome, residuals, centres, log_spreads, limits, step = 0.05))
  }
  c(tables, list(
    warp = warp, warped = warped, residuals = residuals, means = means,
    log_spreads = if (is.null(log_spreads)) c(-1, 1) else log_spreads
  ))
}

cumulative_body <- function(fit, state, draws) {
  given <- list(information = state$information, centres = widened_range(fit$fitted, 1))
  if (!is.null(fit$log_scale)) given$log_spreads <- widened_range(fit$log_scale$fitted, 0.5)
  body <- c(do.call(baseline_tables, c(baseline_of(state), given)), list(
    centre = fit, link = state$link_name, cuts = state$origin + state$cuts,
    law_error = c(0, stats::rnorm(draws)) / sqrt(length(fit$fitted))
  ))
  body$spread <- fit$log_scale
  body
}

censored_fit <- function(x, y, event, entry, origin, horizon, weights, dose, classes, cluster,
                         draws, pairs, seed, links, expected, sampling = 1) {
  set.seed(seed)
  time <- y - origin
  count <- min(most_intervals, sum(event) %/% events_per_interval)
  cuts <- stats::quantile(time[event == 1], seq_len(count) / count, names = FALSE, type = 1)
  cuts <- c(unique(cuts[cuts < max(cuts, -Inf)]), horizon - origin)
  variables <- smooth_variables(x, dose, classes)
  with_link <- function(link, layout) {
    baseline_state(y, layout, link, NULL, cuts, origin, event, entry)
  }
  state <- if (is.null(entry)) {
    states <- lapply(strsplit(links, ",", fixed = TRUE)[[1]], with_link, "grouped")
    likeliest_link(states, weights, sampling, variables, dose)
  } else {
    with_link("cloglog", "entry")
  }
  fit <- varying_fit(
    x, event * (1 + time), weights, "cumulative", dose, classes, cluster, draws, pairs, state,
    expected, variables, sampling
  )
  if (!is.null(entry)) entry_working(fit$fitted, sampling * weights, state)
  cumulative_body(fit, state, draws)
}

ordered_fit <- function(x, y, count, weights, dose, classes, cluster, draws, pairs, seed, links,
                        expected) {
  set.seed(seed)
  shares <- cumsum(tabulate(y + 1, count) + 0.1) / (length(y) + 0.1 * count)
  state <- baseline_state(y, "ordered", links, stats::qlogis(shares[-count]))
  fit <- varying_fit(
    x, y, weights, "cumulative", dose, classes, cluster, draws, pairs, state, expected
  )
  cumulative_body(fit, state, draws)
}
