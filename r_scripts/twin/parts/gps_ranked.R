# gps.Ranked, and the rank scale that it shares with assignment.Nearby.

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
  ranks <- ranks_fit(rows$t)
  some <- rows[thinned(nrow(rows)), ]
  fit <- ranked_fit(covariates(some), rank_score(ranks, some$t), some$design, some$cluster)
  if (spec$all_rows && nrow(some) < nrow(rows)) {
    x <- covariates(rows)
    score <- rank_score(ranks, rows$t)
    centre <- additive_at(fit$centre, x)
    fit$centre <- stepped(fit$centre, x, 0, y = score, weights = rows$design)
    size <- abs(score - centre)
    fit$spread <- stepped(fit$spread, cbind(x, centre), 0, y = size, weights = rows$design)
  }
  mixture <- list(own_terms = TRUE, terms = list(), max_components = spec$components, starts = 2)
  noise <- fit_mixture(data.frame(t = fit$standard), mixture, list(dose_classes = 0), seed)$density
  density <- function(new) {
    centre <- additive_at(fit$centre, covariates(new))
    size <- spread_at(fit$spread, cbind(covariates(new), centre))
    standard <- (rank_score(ranks, new$t) - centre) / size
    noise(data.frame(t = standard)) / size * rank_slope(ranks, new$t)
  }
  list(density = density, sd = fit$sd * sd(some$t), rank_sd = fit$sd)
}
