# gps.Ranked and gps.Stacked, and the rank scale that they share with assignment.Nearby.

rank_slope <- function(ranks, t) {
  (diff(ranks$scores) / diff(ranks$doses))[findInterval(t, ranks$doses, all.inside = TRUE)]
}

rank_score <- function(ranks, t) {
  piece <- findInterval(t, ranks$doses, all.inside = TRUE)
  ranks$scores[piece] + (t - ranks$doses[piece]) * rank_slope(ranks, t)
}

spread_at <- function(fit, x) {
  exp(pmin(pmax(additive_at(fit, x), fit$limits[1]), fit$limits[2]))
}

fit_ranked <- function(rows, spec, s, seed) {
  seen <- function(new) if (isTRUE(spec$stacked)) narrow(new, s) else new
  ranks <- ranks_fit(rows$t)
  rows <- seen(rows)
  some <- rows[thinned(nrow(rows)), ]
  score <- rank_score(ranks, some$t)
  smooth <- smooth_dose(some, score)
  stack <- if (isTRUE(spec$stacked)) fit_stack(some, score, smooth, s, seed)
  alone <- !isFALSE(stack$alone)
  centre_at <- function(x) {
    if (alone) additive_at(smooth, x) else drop(stack$columns(x) %*% stack$coefficients)
  }
  fit <- rank_spread_fit(
    covariates(some), score, if (alone) smooth$fitted else centre_at(covariates(some)),
    if (alone) smooth$left_out else stack$held_out, some$design, some$cluster
  )
  if (spec$all_rows && nrow(some) < nrow(rows) && alone) {
    x <- covariates(rows)
    score <- rank_score(ranks, rows$t)
    centre <- centre_at(x)
    smooth <- stepped(smooth, x, 0, y = score, weights = rows$design)
    size <- abs(score - centre)
    fit$spread <- stepped(fit$spread, cbind(x, centre), 0, y = size, weights = rows$design)
    if (!is.null(stack)) stack$columns <- function(x) cbind(1, centre_at(x))
  }
  mixture <- list(own_terms = TRUE, terms = list(), max_components = spec$components, starts = 2)
  noise <- fit_mixture(data.frame(t = fit$standard), mixture, list(dose_classes = 0), seed)$density
  density <- function(new) {
    x <- covariates(seen(new))
    centre <- centre_at(x)
    size <- spread_at(fit$spread, cbind(x, centre))
    standard <- (rank_score(ranks, new$t) - centre) / size
    noise(data.frame(t = standard)) / size * rank_slope(ranks, new$t)
  }
  list(density = density, sd = fit$sd * sd(some$t), rank_sd = fit$sd, stack = stack)
}
