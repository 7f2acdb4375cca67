# BART on what a smooth regression leaves.

residual_trees <- function(rows, y, residual, deeper, spec, seed) {
  x <- bart_design(rows)
  none <- list(smooth = 1, at = function(new) 0, left_out = 0, share = 0)
  held <- unit_of(rows) %% 4 == 3
  if (min(sum(held), sum(!held)) < 10 || all(residual == 0)) {
    return(none)
  }
  some <- which(!held)[thinned(sum(!held), 8000)]
  weights_of <- function(some) {
    weights <- rows$design[some]
    if (spec$weighs_trees && any(weights != weights[1])) weights / mean(weights)
  }
  attempt <- function(target, sampler) {
    bart <- sample_forest(x[some, , drop = FALSE], target[some], sampler, seed, weights_of(some))
    at <- function(new) drop(bart$summarise(bart_design(new), colMeans))
    guess <- at(rows)
    kept <- trees_share(
      target[held], guess[held], rows$design[held], rows$cluster[held], spec$evidence
    )
    c(kept, list(at = at, guess = guess))
  }
  kept <- attempt(residual, spec$short)
  at <- function(new) kept$share * kept$at(new)
  short <- list(smooth = 1, at = at, left_out = kept$share * kept$guess, share = kept$share)
  useful <- kept$loss < 0.9 * sum((rows$design * residual^2)[held])
  few <- !is.null(rows$cluster) && length(unique(rows$cluster)) < 200
  if (spec$binary || few || !(useful || deeper > 25)) {
    return(short)
  }
  after <- attempt(residual, spec$middling)$loss
  alone <- attempt(y - mean(y), spec$middling)$loss
  if (!useful && min(after, alone) > 0.9 * kept$loss) {
    return(short)
  }
  smooth <- as.numeric(after < 0.9 * alone)
  some <- thinned(nrow(rows), 8000)
  target <- if (smooth == 1) residual else y
  long <- fit_bart_mean(x[some, , drop = FALSE], target[some], spec$long, seed, weights_of(some))
  left_out <- if (length(some) < nrow(rows)) long$at(rows) else long$left_out
  list(smooth = smooth, at = long$at, left_out = replace(left_out, some, long$left_out), share = 1)
}
