# Hazards that cross. The dose may change the scale of a survival model, and not only its location:
#
#   P(T <= s | x, t) = G((h(s) - eta(x, t)) / exp(c(t)' gamma))
#
# c(t) is the dose's line, or its classes. With h = log and the complementary log-log link, gamma
# changes a Weibull's shape, so the dose's effect varies with log time (Royston and Parmar 2002).

# Each gamma has a normal prior with standard deviation 1/2, which keeps a small study's finite.
scale_precision <- 4

# Each row's score in the log scale, and minus its derivatives in that and in eta.
scale_derivatives <- function(state, eta) {
  edges <- c(-Inf, state$thresholds, Inf)
  ends <- (cbind(edges[state$lower + 1], edges[state$upper + 1]) - eta) / state$scale
  reach <- state$scale * pmin(pmax(ends, -30), 30)
  terms <- interval_terms(state, eta)
  across <- function(at_ends) at_ends[, 1] - at_ends[, 2]
  score <- across(reach * terms$first)
  list(
    score = score, own = score + across(reach^2 * terms$second) + score^2,
    mixed = (1 + score) * across(terms$first) + across(reach * terms$second)
  )
}

# Newton's method on the profile likelihood of gamma.
# `response` is the derivative of the best beta in gamma.
with_time_scale <- function(fit, dose, weights, state, step) {
  own <- match(dose, sources_of(fit$variables))
  if (is.na(own) || length(state$thresholds) < 2) {
    return(fit)
  }
  term <- list(i = own, a = seq_len(fit$variables[[own]]$straight))
  columns <- term_columns(term, fit$variables)
  gamma <- numeric(ncol(columns))
  for (iteration in 1:4) {
    state$scale <- exp(drop(columns %*% gamma))
    rows <- scale_derivatives(state, fit$eta)
    cross <- crossprod(fit$design, weights * rows$mixed * columns)
    response <- -chol2inv(fit$root) %*% cross
    profile <- crossprod(columns, weights * rows$own * columns) + crossprod(cross, response)
    spectrum <- eigen(profile, symmetric = TRUE)
    variances <- 1 / (pmax(spectrum$values, 0) + scale_precision)
    root <- spectrum$vectors %*% (sqrt(variances) * t(spectrum$vectors))
    score <- crossprod(columns, weights * rows$score) - scale_precision * gamma
    change <- root %*% root %*% score
    change <- drop(change) / max(1, abs(columns %*% change))
    gamma <- gamma + change
    fit$eta <- fit$eta + drop(fit$design %*% (response %*% change))
    state$scale <- exp(drop(columns %*% gamma))
    fit <- step(fit)
  }
  fit$time_scale <- list(
    gamma = gamma, root = root, response = response, term = term, variables = fit$variables,
    fitted = log(state$scale)
  )
  fit
}

# Draws of gamma's error, as a model of the `log_scale`, and what each adds to beta's.
time_scale_draws <- function(scale, draws) {
  if (is.null(scale)) {
    return(list(of_beta = 0))
  }
  errors <- scale$root %*% matrix(stats::rnorm(length(scale$gamma) * draws), length(scale$gamma))
  model <- as_varying(rbind(0, scale$gamma + cbind(0, errors)), list(scale$term), scale$variables)
  list(of_beta = scale$response %*% errors, log_scale = list(model = model, fitted = scale$fitted))
}
