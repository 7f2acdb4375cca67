# Location-scale models of an outcome, and the choice of its transformation.

# The log of the residuals' mean size, kept within what the rows themselves were given.
spread_fit <- function(x, residual, weights, cluster, dose = 0,
                       variables = smooth_variables(x, 0, FALSE)) {
  size <- pmax(abs(residual), 1e-9 * max(abs(residual)), 1e-150)
  fit <- smooth_fit(
    x, size, weights, "spread", dose, pairs = 3, variables = variables, cluster = cluster
  )
  limits <- c(max(min(fit$fitted), stats::median(fit$fitted) - 3), max(fit$fitted))
  c(fit, list(limits = limits, size = exp(pmin(pmax(fit$left_out, limits[1]), limits[2]))))
}

# How outcomes lie around `centre`: a spread, and within it the 10%, 50% and 90% points. Those may
# move too, as they do when many outcomes are 0, if there are rows enough to show it.
location_scale_fit <- function(x, centre, residual, weights, dose, classes, levels,
                               cluster = NULL) {
  x <- cbind(x, centre)
  variables <- smooth_variables(x, dose, classes)
  spread <- spread_fit(x, residual, weights, cluster, dose, variables)
  standard <- residual / spread$size
  points <- lapply(list(low = 0.1, middle = 0.5, high = 0.9), function(level) {
    at <- weighted_quantile(standard, weights, level + c(-0.06, 0, 0.06))
    # One Newton step of a quantile regression is a regression of this on the variables.
    step <- at[2] + (level - (standard <= at[2])) * (at[3] - at[1]) / 0.12
    if (length(step) < 2000) step[] <- at[2]
    fit <- smooth_fit(
      x, step, weights, "plain", dose, pairs = 0, variables = variables, cluster = cluster
    )
    c(fit, plain = at[2])
  })
  middle <- points$middle$fitted
  least <- 0.4 * pmax(abs(c(points$low$plain, points$high$plain) - points$middle$plain), 0.25)
  below <- pmax(middle - points$low$fitted, least[1])
  above <- pmax(points$high$fitted - middle, least[2])
  signed <- (standard - middle) / ifelse(standard > middle, above, below)
  list(
    spread = spread, points = points, least = least,
    quantile_scores = weighted_quantile(signed, weights, levels)
  )
}

# The trees' share: their slope b on held-out rows, with variance v, shrunk to b (1 - v / b^2).
trees_share <- function(residual, guess, weights, cluster, critical = 1) {
  size <- sum(weights * guess^2)
  slope <- sum(weights * residual * guess) / size
  scores <- weights * guess * (residual - slope * guess)
  chance <- if (size > 0) sum(scores^2) * design_effect(scores, cluster) / size^2
  share <- if (size > 0 && slope > 0 && slope^2 > critical * chance) {
    min(1, slope * max(0, 1 - chance / slope^2))
  } else {
    0
  }
  list(share = share, loss = sum(weights * (residual - share * guess)^2))
}

# The default outcome scale: the one on which a smooth model with normal noise is likeliest.
# It returns the unit of an asinh scale, or 0 for the outcome's own.
steady_unit <- function(x, y, weights, dose, classes, cluster = NULL,
                        units = c(0, stats::median(y[y > 0]) / c(1, 6))) {
  variables <- smooth_variables(x, dose, classes)
  likelihood <- vapply(units, function(unit) {
    scaled <- if (unit == 0) y else asinh(y / unit)
    fit <- smooth_fit(
      x, scaled, weights, "mean", dose,
      pairs = 0, variables = variables, cluster = cluster
    )
    centre <- fit$left_out
    sd <- max(sqrt(mean((scaled - centre)^2)), 1e-9 * stats::sd(scaled))
    slope <- if (unit == 0) 0 else -log(y^2 + unit^2) / 2
    # A zero has a probability and no density, or ever smaller units would win.
    density <- stats::dnorm(scaled, centre, sd, log = TRUE) + slope
    sum(ifelse(y == 0, stats::pnorm(0, centre, sd, log.p = TRUE), density))
  }, 0)
  list(unit = units[which.max(likelihood + (units == 0) * (2 + 0.02 * length(y)))])
}
