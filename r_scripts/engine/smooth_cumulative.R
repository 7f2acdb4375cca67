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
  ends <- (cbind(edges[state$lower + 1], edges[state$upper + 1]) - eta) / state$scale
  ends <- pmin(pmax(ends, -30), 30)
  left <- state$link$survival(ends)
  probability <- pmax(left[, 1] - left[, 2], 1e-10)
  first <- state$link$density(ends) / probability / state$scale
  second <- first * state$link$bend(ends) / state$scale
  list(probability = probability, first = first, second = second)
}

# The sum of `values` at each threshold, each row's going to its own `end`.
by_threshold <- function(state, values, end) {
  count <- length(state$thresholds)
  drop(rowsum(c(values, numeric(count + 2)), c(end, 0:(count + 1))))[1 + seq_len(count)]
}

threshold_information <- function(state, at, weights) {
  count <- length(state$thresholds)
  total <- function(values, end) by_threshold(state, weights * values, end)
  information <- diag(1e-6 + total(at$first[, 2]^2 - at$second[, 2], state$upper) +
    total(at$first[, 1]^2 + at$second[, 1], state$lower), count)
  beside <- cbind(seq_len(count - 1), seq_len(count)[-1])
  information[beside] <- information[beside[, 2:1, drop = FALSE]] <-
    -total(at$first[, 1] * at$first[, 2], state$lower)[-count]
  information
}

# A step, halved until the thresholds stay in order.
keeping_order <- function(thresholds, step) {
  while (any(diff(thresholds + step) < 0.1 * diff(thresholds))) step <- step / 2
  step
}

update_thresholds <- function(state, eta, weights) {
  at <- interval_terms(state, eta)
  score <- by_threshold(state, weights * at$first[, 2], state$upper) -
    by_threshold(state, weights * at$first[, 1], state$lower)
  state$information <- threshold_information(state, at, weights)
  step <- solve(state$information, score)
  state$thresholds <- state$thresholds + keeping_order(state$thresholds, step / max(1, abs(step)))
}

# Rows by thresholds: the log likelihood's slope, and minus its derivative in that threshold and
# `eta`. With late entry the thresholds are the logs of the baseline's rates.
baseline_terms <- function(state, eta, weights) {
  at_end <- function(values, end) values * outer(end, seq_along(state$thresholds), "==")
  if (!is.null(state$exposure)) {
    expected <- t(t(state$exposure) * exp(state$thresholds)) * exp(-pmin(pmax(eta, -30), 30))
    return(list(
      score = at_end(state$event, state$own) - expected, cross = -expected,
      information = diag(1e-6 + colSums(weights * expected), ncol(expected))
    ))
  }
  at <- interval_terms(state, eta)
  score <- at$first[, 1] - at$first[, 2]
  list(
    score = at_end(at$first[, 2], state$upper) - at_end(at$first[, 1], state$lower),
    cross = at_end(at$second[, 2] + at$first[, 2] * score, state$upper) -
      at_end(at$second[, 1] + at$first[, 1] * score, state$lower),
    information = threshold_information(state, at, weights)
  )
}

# Few rows are left near the horizon, so the thresholds are shrunk toward a line in `at`, which is
# a Weibull, log-logistic or lognormal model. Restricted likelihood says how far.
smoothed_thresholds <- function(h, information, at) {
  if (length(h) < 4 || is.null(information)) {
    return(h)
  }
  bends <- diff(diff(diag(length(h))) / diff(at)) / sqrt(diff(at, lag = 2))
  rough <- crossprod(bends)
  fits <- lapply(10^seq(-2, 5, by = 0.5), function(penalty) {
    root <- chol(information + penalty * rough)
    smooth <- drop(chol2inv(root) %*% information %*% h)
    loss <- sum((h - smooth) * (information %*% h)) + 2 * sum(log(diag(root)))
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
  rates <- (events + 0.01) / (drop(crossprod(state$exposure, weights * risk)) + 1e-9)
  state$thresholds <- log(rates)
  expected <- pmax(risk * drop(state$exposure %*% rates), 1e-4)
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
