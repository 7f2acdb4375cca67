# outcome.SmoothBart.

fit_smooth_bart <- function(rows, y, spec, levels, s, seed) {
  kept <- thinned(nrow(rows))
  rows <- rows[kept, ]
  y <- y[kept]
  link <- if (spec$binary) plogis else identity
  family <- if (spec$binary) "binomial" else "mean"
  fit <- on_rows(smooth_fit, rows, s, y = y, family = family, pairs = spec$pairs)
  trees <- residual_trees(rows, y, y - link(fit$left_out), fit$deeper, spec, seed)
  centre <- function(new) {
    trees$smooth * link(surface_at(fit$surface, bart_design(new))) + trees$at(new)
  }
  if (spec$binary) {
    return(function(new) matrix(pmin(pmax(centre(new), 0), 1), nrow(new), 3))
  }
  left_out <- trees$smooth * fit$left_out + trees$left_out
  location_scale <- on_rows(
    location_scale_fit, rows, s, centre = centre(rows), residual = y - left_out, levels = levels
  )
  smooth <- function(new) {
    at <- centre(new)
    sources <- cbind(bart_design(new), at)
    size <- spread_at(location_scale$spread, sources)
    point <- lapply(location_scale$points, function(fit) surface_at(fit$surface, sources))
    below <- size * pmax(point$middle - point$low, location_scale$least[1])
    above <- size * pmax(point$high - point$middle, location_scale$least[2])
    middle <- at + size * point$middle
    ends <- lapply(location_scale$quantile_scores, function(score) {
      middle + score * if (score > 0) above else below
    })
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
