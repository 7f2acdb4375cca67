# gps.Ranked, and the rank scale that it shares with assignment.Nearby.

# Doses at even steps of the normal score. Smoothing the quantile function irons out heaps.
ranks_fit <- function(dose) {
  runs <- rle(sort(dose))
  below <- (cumsum(runs$lengths) - runs$lengths / 2) / length(dose)
  score <- stats::qnorm(below)
  steps <- seq(score[1], score[length(score)], length.out = 241)
  quantiles <- stats::approx(score, runs$values, steps, rule = 2)$y
  heaps <- (runs$lengths / length(dose) / stats::dnorm(score))[abs(score) < 2]
  width <- max(0.3, heaps / 2) / (steps[2] - steps[1])
  reach <- min(240, ceiling(3 * width))
  kernel <- stats::dnorm(-reach:reach, sd = width)
  mirrored <- c(
    2 * quantiles[1] - quantiles[(reach + 1):2], quantiles,
    2 * quantiles[241] - quantiles[240:(241 - reach)]
  )
  kept <- seq(1, 241, by = 4)
  doses <- vapply(kept, function(i) sum(mirrored[i + 0:(2 * reach)] * kernel) / sum(kernel), 0)
  doses[c(1, 61)] <- range(dose)
  rising <- doses > c(-Inf, cummax(doses)[-61])
  list(doses = doses[rising], scores = steps[kept][rising])
}

rank_slope <- function(ranks, t) {
  (diff(ranks$scores) / diff(ranks$doses))[findInterval(t, ranks$doses, all.inside = TRUE)]
}

rank_score <- function(ranks, t) {
  piece <- findInterval(t, ranks$doses, all.inside = TRUE)
  ranks$scores[piece] + (t - ranks$doses[piece]) * rank_slope(ranks, t)
}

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

spread_at <- function(fit, x) {
  exp(pmin(pmax(surface_at(fit$surface, x), fit$limits[1]), fit$limits[2]))
}

# `standard` stands for the residuals over their spread, in few enough values for flexmix.
ranked_fit <- function(x, score, weights, cluster = NULL) {
  centre <- smooth_fit(x, score, weights, "mean", pairs = 4, cluster = cluster)
  residual <- score - centre$left_out
  spread <- spread_fit(cbind(x, centre$fitted), residual, weights, cluster)
  count <- min(length(score), 1000)
  list(
    centre = centre, spread = spread, sd = sqrt(sum(weights * residual^2) / sum(weights)),
    standard = weighted_quantile(residual / spread$size, weights, (seq_len(count) - 0.5) / count)
  )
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
