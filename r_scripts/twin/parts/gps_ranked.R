# gps.Ranked, and the rank scale that it shares with assignment.Nearby.

rank_slope <- function(ranks, t) {
  (diff(ranks$scores) / diff(ranks$doses))[findInterval(t, ranks$doses, all.inside = TRUE)]
}

rank_score <- function(ranks, t) {
  piece <- findInterval(t, ranks$doses, all.inside = TRUE)
  ranks$scores[piece] + (t - ranks$doses[piece]) * rank_slope(ranks, t)
}

spread_at <- function(fit, x) {
  exp(pmin(pmax(surface_at(fit$surface, x), fit$limits[1]), fit$limits[2]))
}

fit_ranked <- function(rows, spec, s, seed) {
  ranks <- ranks_fit(rows$t)
  rows <- rows[thinned(nrow(rows)), ]
  fit <- ranked_fit(covariates(rows), rank_score(ranks, rows$t), rows$design, rows$cluster)
  mixture <- list(own_terms = TRUE, terms = list(), max_components = spec$components, starts = 2)
  noise <- fit_mixture(data.frame(t = fit$standard), mixture, list(dose_classes = 0), seed)$density
  density <- function(new) {
    centre <- surface_at(fit$centre$surface, covariates(new))
    size <- spread_at(fit$spread, cbind(covariates(new), centre))
    standard <- (rank_score(ranks, new$t) - centre) / size
    noise(data.frame(t = standard)) / size * rank_slope(ranks, new$t)
  }
  list(density = density, sd = fit$sd * sd(rows$t), rank_sd = fit$sd)
}
