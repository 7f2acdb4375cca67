# outcome.SmoothBart.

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
  family <- if (spec$binary) "binomial" else "mean"
  fit <- on_rows(smooth_fit, rows, s, y = y, family = family, pairs = spec$pairs)
  trees <- smooth_bart_trees(rows, y, y - link(fit$left_out), fit$deeper, spec, seed)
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
