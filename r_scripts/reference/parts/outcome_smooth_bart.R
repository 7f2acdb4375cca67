# outcome.SmoothBart.

# How outcomes lie around `centre`: a spread, and within it the 10%, 50% and 90% points. Those may
# move too, as they do when many outcomes are 0, if there are rows enough to show it.
around_fit <- function(x, centre, residual, weights, dose, classes, levels, cluster = NULL) {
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
    reach = weighted_quantile(signed, weights, levels)
  )
}

# The trees' share, by least squares on rows that they have not seen, less if it may be chance.
trees_share <- function(residual, guess, weights, cluster) {
  size <- sum(weights * guess^2)
  slope <- sum(weights * residual * guess) / size
  scores <- weights * guess * (residual - slope * guess)
  chance <- if (size > 0) sum(scores^2) * design_effect(scores, cluster) / size^2
  share <- if (size > 0 && slope > 0) min(1, slope * max(0, 1 - chance / slope^2)) else 0
  list(share = share, loss = sum(weights * (residual - share * guess)^2))
}

smooth_bart_trees <- function(rows, y, residual, deeper, spec, seed) {
  x <- bart_design(rows)
  none <- list(smooth = 1, at = function(new) 0, left_out = 0)
  held <- unit_of(rows) %% 4 == 3
  if (min(sum(held), sum(!held)) < 10 || all(residual == 0)) {
    return(none)
  }
  some <- which(!held)[thinned(sum(!held), 8000)]
  attempt <- function(target, sampler) {
    bart <- sample_forest(x[some, , drop = FALSE], target[some], sampler, seed)
    at <- function(new) drop(bart$summarise(bart_design(new), colMeans))
    guess <- at(rows)
    found <- trees_share(target[held], guess[held], rows$design[held], rows$cluster[held])
    c(found, list(at = at, guess = guess))
  }
  found <- attempt(residual, spec$short)
  at <- function(new) found$share * found$at(new)
  short <- list(smooth = 1, at = at, left_out = found$share * found$guess)
  useful <- found$loss < 0.9 * sum((rows$design * residual^2)[held])
  few <- !is.null(rows$cluster) && length(unique(rows$cluster)) < 200
  if (spec$binary || few || !(useful || deeper > 25)) {
    return(short)
  }
  after <- attempt(residual, spec$middling)$loss
  alone <- attempt(y - mean(y), spec$middling)$loss
  if (!useful && min(after, alone) > 0.9 * found$loss) {
    return(short)
  }
  smooth <- as.numeric(after < 0.9 * alone)
  some <- thinned(nrow(rows), 8000)
  target <- if (smooth == 1) residual else y
  long <- fit_bart_mean(x[some, , drop = FALSE], target[some], spec$long, seed)
  left_out <- if (length(some) < nrow(rows)) long$at(rows) else long$left_out
  list(smooth = smooth, at = long$at, left_out = replace(left_out, some, long$left_out))
}

fit_smooth_bart <- function(rows, y, spec, levels, s, seed) {
  kept <- thinned(nrow(rows))
  rows <- rows[kept, ]
  y <- y[kept]
  link <- if (spec$binary) plogis else identity
  family <- if (spec$binary) "chance" else "mean"
  fit <- on_rows(smooth_fit, rows, s, y = y, family = family, pairs = spec$pairs)
  trees <- smooth_bart_trees(rows, y, y - link(fit$left_out), fit$deeper, spec, seed)
  centre <- function(new) {
    trees$smooth * link(surface_at(fit$surface, bart_design(new))) + trees$at(new)
  }
  if (spec$binary) {
    return(function(new) matrix(pmin(pmax(centre(new), 0), 1), nrow(new), 3))
  }
  left_out <- trees$smooth * fit$left_out + trees$left_out
  around <- on_rows(
    around_fit, rows, s, centre = centre(rows), residual = y - left_out, levels = levels
  )
  smooth <- function(new) {
    at <- centre(new)
    sources <- cbind(bart_design(new), at)
    size <- spread_at(around$spread, sources)
    point <- lapply(around$points, function(fit) surface_at(fit$surface, sources))
    below <- size * pmax(point$middle - point$low, around$least[1])
    above <- size * pmax(point$high - point$middle, around$least[2])
    middle <- at + size * point$middle
    ends <- lapply(around$reach, function(reach) middle + reach * if (reach > 0) above else below)
    cbind(middle, ends[[1]], ends[[2]], below, above)
  }
  miss <- mean(abs(y - left_out))
  small <- nrow(rows) >= 40 && nrow(rows) <= 500 && miss > 1e-6 * sd(y)
  if (small) with_trees(smooth, miss, rows, y, spec$small, levels, seed) else smooth
}

# In a small study, the answers are averaged with those of BART alone.
with_trees <- function(smooth, miss, rows, y, sampler, levels, seed) {
  trees <- fit_scaled_bart(rows, y, sampler, c(0.1, 0.5, 0.9, levels), seed)
  share <- min(0.9, 2 / (2 + (attr(trees, "miss") / miss)^8))
  function(new) {
    p <- trees(new)
    theirs <- cbind(p[, c(3, 5, 6), drop = FALSE], pmax(p[, 3:4, drop = FALSE] - p[, 2:3], 0))
    (1 - share) * smooth(new) + share * theirs
  }
}

# The default outcome scale: the one on which a smooth model with normal noise is likeliest.
# It returns the unit of an asinh scale, or 0 for the outcome's own.
steady_unit <- function(x, y, weights, dose, classes, cluster = NULL) {
  units <- c(0, stats::median(y[y > 0]) / c(1, 6))
  likelihood <- vapply(units, function(unit) {
    scaled <- if (unit == 0) y else asinh(y / unit)
    fit <- smooth_fit(x, scaled, weights, "mean", dose, classes, pairs = 0, cluster = cluster)
    centre <- fit$left_out
    sd <- max(sqrt(mean((scaled - centre)^2)), 1e-9 * stats::sd(scaled))
    slope <- if (unit == 0) 0 else -log(y^2 + unit^2) / 2
    # A zero has a probability and no density, or ever smaller units would win.
    density <- stats::dnorm(scaled, centre, sd, log = TRUE) + slope
    sum(ifelse(y == 0, stats::pnorm(0, centre, sd, log.p = TRUE), density))
  }, 0)
  list(unit = units[which.max(likelihood + c(2 + 0.02 * length(y), 0, 0))])
}
