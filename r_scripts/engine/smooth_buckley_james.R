# A time for each censored row, by Buckley and James's (1979) regression on the smooth terms.

# Kaplan and Meier's estimate for the residuals. What is left over lies a little past the last.
residual_law <- function(residual, event, weights) {
  sorted <- order(residual, -event)
  at_risk <- rev(cumsum(rev(weights[sorted])))
  left <- cumprod(1 - (weights * event)[sorted] / at_risk)
  rises <- event[sorted] == 1
  list(
    at = c(residual[sorted][rises], max(residual) + 0.5 * stats::sd(residual) + 1e-6),
    mass = -diff(c(1, left[rises], 0)) + 1e-12
  )
}

# Past each of `residual`: the mean, or the value with the share `uniform` of the rest beyond it.
residual_past <- function(law, residual, uniform = NULL) {
  first <- pmin(findInterval(residual, law$at) + 1, length(law$at))
  beyond <- rev(cumsum(rev(law$mass)))
  beyond_value <- if (is.null(uniform)) {
    (rev(cumsum(rev(law$mass * law$at))) / beyond)[first]
  } else {
    law$at[findInterval(-beyond[first] * uniform, -beyond)]
  }
  pmax(beyond_value, residual + 1e-6)
}

# Learns from the first rows, and draws a time after each of `new_time`.
buckley_james_times <- function(x, time, event, weights, dose, classes, horizon, new_x, new_time,
                                uniform, cluster = NULL) {
  if (!any(event == 1)) {
    return(list(time = 2 * pmax(new_time, horizon)))
  }
  unit <- horizon / 50
  seen <- completed <- asinh(time / unit)
  variables <- smooth_variables(x, dose, classes)
  for (iteration in 1:12) {
    fit <- smooth_fit(
      x, completed, weights, "plain", dose,
      pairs = if (iteration > 9) 2 else 0, variables = variables, cluster = cluster
    )
    residual <- round(seen - fit$fitted, 9)
    law <- residual_law(residual, event, weights)
    target <- ifelse(event == 1, seen, fit$fitted + residual_past(law, residual))
    # Overshooting the early steps saves many, where most rows are censored.
    completed <- completed + (target - completed) * if (iteration %in% 2:8) 1.6 else 1
  }
  centre <- surface_at(fit$surface, new_x)
  past <- residual_past(law, round(asinh(new_time / unit) - centre, 9), uniform)
  list(time = unit * sinh(centre + past))
}
