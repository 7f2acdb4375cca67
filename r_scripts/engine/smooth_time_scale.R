# Hazards that cross. The dose may change the scale of a survival model, and not only its location:
#
#   P(T <= s | x, t) = G((h(s) - eta(x, t)) / exp(c(t)' gamma))
#
# c(t) is the dose's line, or its classes. With h = log and the complementary log-log link, gamma
# changes a Weibull's shape, so the dose's effect varies with log time (Royston and Parmar 2002).

# Each gamma has a normal prior with standard deviation 1/2, which keeps a small study's finite.
scale_precision <- 4

row_likelihood <- function(state, eta, log_scale) {
  state$scale <- exp(log_scale)
  log(interval_terms(state, eta)$probability)
}

# Newton's method on the profile likelihood of gamma, with derivatives by central differences.
# `response` is the derivative of the best beta in gamma.
with_time_scale <- function(fit, dose, weights, state, step) {
  own <- match(dose, sources_of(fit$variables))
  if (is.na(own) || length(state$thresholds) < 2) {
    return(fit)
  }
  term <- list(i = own, a = seq_len(fit$variables[[own]]$straight))
  columns <- term_columns(term, fit$variables)
  gamma <- numeric(ncol(columns))
  nudge <- 1e-2
  for (iteration in 1:4) {
    log_scale <- drop(columns %*% gamma)
    at <- function(up, out) row_likelihood(state, fit$eta + up * nudge, log_scale + out * nudge)
    score <- (at(0, 1) - at(0, -1)) / (2 * nudge)
    own_curvature <- (2 * at(0, 0) - at(0, 1) - at(0, -1)) / nudge^2
    mixed <- (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)) / (2 * nudge)^2
    cross <- crossprod(fit$design, weights * mixed * columns)
    response <- -chol2inv(fit$root) %*% cross
    profile <- crossprod(columns, weights * own_curvature * columns) + crossprod(cross, response)
    spectrum <- eigen(profile, symmetric = TRUE)
    variances <- 1 / (pmax(spectrum$values, 0) + scale_precision)
    root <- spectrum$vectors %*% (sqrt(variances) * t(spectrum$vectors))
    change <- root %*% root %*% (crossprod(columns, weights * score) - scale_precision * gamma)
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
