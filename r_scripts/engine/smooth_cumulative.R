# A cumulative link model of grouped, censored times (McCullagh 1980): P(T <= t) = G(h(t) - eta).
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
  step <- solve(information, score)
  step <- step / max(1, abs(step))
  while (any(diff(state$thresholds + step) < 0.1 * diff(state$thresholds))) step <- step / 2
  state$thresholds <- state$thresholds + step
}

cumulative_working <- function(eta, weights, state) {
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

# The link is the likeliest under straight terms. `warp` is h, on the scale asinh(time / unit).
survival_fit <- function(x, time, event, weights, dose, classes, cluster, horizon, draws, pairs) {
  count <- min(20, sum(event) %/% 10)
  cuts <- stats::quantile(time[event == 1], seq_len(count) / count, names = FALSE, type = 1)
  cuts <- c(unique(cuts[cuts < max(cuts, -Inf)]), horizon)
  variables <- smooth_variables(x, dose, classes)
  states <- lapply(cumulative_links, function(link) grouped_times(time, event, cuts, link))
  likelihood <- vapply(states, function(state) {
    fit <- with_terms(null_fit(length(time), 0, FALSE), first_terms(variables, dose), variables)
    even <- weights / mean(weights)
    for (again in seq_len(6 * any(event == 1))) fit <- smooth_step(fit, "cumulative", event, even, state)
    sum(even * log(interval_terms(state, fit$eta)$probability))
  }, 0)
  state <- states[[which.max(likelihood + c(1, 0, 0))]]
  y <- if (any(event == 1)) state$lower + event / 2 else event
  fit <- varying_fit(x, y, weights, "cumulative", dose, classes, cluster, draws, pairs, state, variables = variables)
  unit <- horizon / 500
  at <- asinh(cuts / unit)
  h <- state$thresholds
  slope <- if (length(h) > 1) diff(range(h)) / diff(range(at)) else 1
  list(
    centre = fit, transformation = "asinh", unit = unit, residuals = state$link$quantile(law_scores),
    warp = c(at[1] - 10, at, max(at) + 3), warped = c(h[1] - 10 * slope, h, max(h) + 3 * slope),
    link = names(states)[which.max(likelihood + c(1, 0, 0))], size = max(sum(event), 1)
  )
}
