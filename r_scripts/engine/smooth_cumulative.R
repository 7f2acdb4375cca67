# A cumulative link model of ordered levels, or of grouped and censored times
# (McCullagh 1980): P(T <= t) = G(h(t) - eta).
# With the complementary log-log link it is Cox's model, and the other two are its usual rivals.

cumulative_links <- list(
  cloglog = list(
    survival = function(v) exp(-exp(v)), density = function(v) exp(v - exp(v)),
    bend = function(v) 1 - exp(v), quantile = function(z) log(-stats::pnorm(-z, log.p = TRUE))
  ),
  logit = list(
    survival = function(v) stats::plogis(-v), density = stats::dlogis,
    bend = function(v) -tanh(v / 2),
    quantile = function(z) stats::pnorm(z, log.p = TRUE) - stats::pnorm(-z, log.p = TRUE)
  ),
  probit = list(
    survival = function(v) stats::pnorm(-v), density = stats::dnorm, bend = function(v) -v,
    quantile = identity
  )
)

# Each row's probability, and its first and second derivatives at each end of its interval.
interval_terms <- function(state, eta) {
  edges <- c(-Inf, state$thresholds, Inf)
  ends <- pmin(pmax(cbind(edges[state$lower + 1], edges[state$upper + 1]) - eta, -30), 30)
  left <- state$link$survival(ends)
  probability <- pmax(left[, 1] - left[, 2], 1e-10)
  first <- state$link$density(ends) / probability
  list(probability = probability, first = first, second = first * state$link$bend(ends))
}

# A Newton step for the thresholds, halved until they stay in order.
update_thresholds <- function(state, eta, weights) {
  at <- interval_terms(state, eta)
  count <- length(state$thresholds)
  total <- function(values, end) {
    drop(rowsum(c(weights * values, numeric(count + 2)), c(end, 0:(count + 1))))[1 + seq_len(count)]
  }
  score <- total(at$first[, 2], state$upper) - total(at$first[, 1], state$lower)
  information <- diag(1e-6 + total(at$first[, 2]^2 - at$second[, 2], state$upper) +
    total(at$first[, 1]^2 + at$second[, 1], state$lower), count)
  beside <- cbind(seq_len(count - 1), seq_len(count)[-1])
  information[beside] <- information[beside[, 2:1, drop = FALSE]] <-
    -total(at$first[, 1] * at$first[, 2], state$lower)[-count]
  state$information <- information
  step <- solve(information, score)
  step <- step / max(1, abs(step))
  while (any(diff(state$thresholds + step) < 0.1 * diff(state$thresholds))) step <- step / 2
  state$thresholds <- state$thresholds + step
}

# Few rows are left near the horizon, so the thresholds lean toward a line in `at`, which is a
# Weibull, log-logistic or lognormal model. Restricted likelihood says how far.
smoothed_thresholds <- function(state, at) {
  h <- state$thresholds
  if (length(h) < 4 || is.null(state$information)) {
    return(h)
  }
  bends <- diff(diff(diag(length(h))) / diff(at)) / sqrt(diff(at, lag = 2))
  rough <- crossprod(bends)
  fits <- lapply(10^seq(-2, 5, by = 0.5), function(penalty) {
    root <- chol(state$information + penalty * rough)
    smooth <- drop(chol2inv(root) %*% state$information %*% h)
    loss <- sum((h - smooth) * (state$information %*% h)) + 2 * sum(log(diag(root)))
    list(smooth = smooth, loss = loss - nrow(bends) * log(penalty))
  })
  best <- fits[[which.min(vapply(fits, function(each) each$loss, 0))]]$smooth
  if (all(diff(best) > 0)) best else h
}

# With late entry the model is Cox's, with a constant baseline hazard between cuts. `exposure` is
# rows by intervals.
entry_working <- function(eta, weights, state) {
  risk <- exp(-pmin(pmax(eta, -30), 30))
  events <- drop(
    rowsum(c(weights * state$event, state$cuts * 0), c(state$own, seq_along(state$cuts)))
  )
  state$rates <- (events + 0.01) / (drop(crossprod(state$exposure, weights * risk)) + 1e-9)
  expected <- pmax(risk * drop(state$exposure %*% state$rates), 1e-4)
  list(residual = 1 - state$event / expected, weights = weights * expected)
}

cumulative_working <- function(eta, weights, state) {
  if (!is.null(state$exposure)) {
    return(entry_working(eta, weights, state))
  }
  update_thresholds(state, eta, weights)
  at <- interval_terms(state, eta)
  score <- at$first[, 1] - at$first[, 2]
  information <- pmax(score^2 + at$second[, 1] - at$second[, 2], 1e-4)
  list(residual = score / information, weights = weights * information)
}

# An environment with each row's interval between the `cuts`, and thresholds from the life table.
grouped_times <- function(time, event, cuts, link) {
  count <- length(cuts)
  own <- findInterval(time, cuts, left.open = TRUE)
  # A censored row counts as followed until the nearest cut.
  lower <- ifelse(event == 1, own, findInterval(time, (c(0, cuts[-count]) + cuts) / 2))
  upper <- ifelse(event == 1, own + 1, count + 1)
  events <- tabulate(upper[event == 1], count)
  at_risk <- vapply(seq_len(count), function(j) sum(lower + event >= j), 0)
  failed <- 1 - cumprod(1 - (events + 0.25) / (at_risk + 0.5))
  thresholds <- link$quantile(stats::qnorm(pmin(failed, 1 - 1e-9))) + 1e-6 * seq_len(count)
  list2env(list(lower = lower, upper = upper, link = link, thresholds = thresholds))
}

likeliest_link <- function(time, event, weights, cuts, variables, dose) {
  states <- lapply(cumulative_links, function(link) grouped_times(time, event, cuts, link))
  even <- weights / mean(weights)
  likelihood <- vapply(states, function(state) {
    fit <- with_terms(null_fit(length(time), 0, FALSE), first_terms(variables, dose), variables)
    for (again in seq_len(6 * any(event == 1))) {
      fit <- smooth_step(fit, "cumulative", event, even, state)
    }
    sum(even * log(interval_terms(state, fit$eta)$probability))
  }, 0)
  # Cox's model stays unless another is clearly likelier.
  states[which.max(likelihood + c(1, 0, 0))]
}

late_entry <- function(entry, time, event, cuts) {
  exposure <- outer(time, cuts, pmin) - outer(entry, c(0, cuts[-length(cuts)]), pmax)
  own <- findInterval(time, cuts, left.open = TRUE) + 1
  list2env(list(
    exposure = pmax(exposure, 0), own = own, event = event, cuts = cuts,
    link = cumulative_links$cloglog
  ))
}

# A body with no spread, whose scale is bent from `warp` to `warped`. `back` leads to the outcome.
cumulative_body <- function(fit, link, warp, warped, back, limits, draws) {
  slope <- if (length(warp) > 1) diff(range(warped)) / diff(range(warp)) else 1
  warp <- c(warp[1] - 10, warp, max(warp) + 3)
  warped <- c(warped[1] - 10 * slope, warped, max(warped) + 3 * slope)
  residuals <- link$quantile(law_scores)
  centres <- widened_range(fit$fitted, 1)
  outcome <- function(v) back(stats::approx(warped, warp, v, rule = 2, ties = "ordered")$y)
  list(
    centre = fit, warp = warp, warped = warped, residuals = residuals, centres = centres,
    means = rep(mean_table(outcome, residuals, centres, 0, limits, 1, 0.02), 13),
    log_spreads = c(-1, 1), law_error = c(0, stats::rnorm(draws)) / sqrt(length(fit$fitted))
  )
}

# For times since the `origin`, on the scale asinh(time / unit). The mean stops at the horizon.
censored_fit <- function(x, y, event, entry, origin, horizon, weights, dose, classes, cluster,
                         draws, pairs, seed) {
  set.seed(seed)
  time <- y - origin
  count <- min(20, sum(event) %/% 10)
  cuts <- stats::quantile(time[event == 1], seq_len(count) / count, names = FALSE, type = 1)
  cuts <- c(unique(cuts[cuts < max(cuts, -Inf)]), horizon - origin)
  variables <- smooth_variables(x, dose, classes)
  chosen <- if (is.null(entry)) {
    likeliest_link(time, event, weights, cuts, variables, dose)
  } else {
    list(cloglog = late_entry(entry - origin, time, event, cuts))
  }
  state <- chosen[[1]]
  fit <- varying_fit(
    x, event * (1 + time), weights, "cumulative", dose, classes, cluster, draws, pairs, state,
    variables = variables
  )
  at <- cuts
  unit <- (horizon - origin) / 500
  h <- smoothed_thresholds(state, asinh(at / unit))
  if (!is.null(entry)) {
    entry_working(fit$fitted, weights, state)
    at <- sort(unique(c(cuts[1] / c(64, 16, 4, 2), cuts, cuts - diff(c(0, cuts)) / 2)))
    h <- log(stats::approx(c(0, cuts), c(0, cumsum(state$rates * diff(c(0, cuts)))), at)$y)
  }
  back <- function(v) origin + unit * sinh(v)
  c(
    cumulative_body(fit, state$link, asinh(at / unit), h, back, c(origin, horizon), draws),
    list(transformation = "asinh", unit = unit, origin = origin, link = names(chosen)),
    list(cuts = origin + cuts)
  )
}

# Levels are counted from 0, and each is spread over its own unit of the scale.
ordered_fit <- function(x, y, count, weights, dose, classes, cluster, draws, pairs, seed) {
  set.seed(seed)
  shares <- cumsum(tabulate(y + 1, count) + 0.1) / (length(y) + 0.1 * count)
  state <- list2env(list(
    lower = y, upper = y + 1, link = cumulative_links$logit,
    thresholds = stats::qlogis(shares[-count])
  ))
  fit <- varying_fit(x, y, weights, "cumulative", dose, classes, cluster, draws, pairs, state)
  warp <- seq_len(count - 1) - 0.5
  body <- cumulative_body(fit, state$link, warp, state$thresholds, round, c(0, count - 1), draws)
  c(body, list(transformation = "none", unit = 1))
}
