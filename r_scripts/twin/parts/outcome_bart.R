# outcome.Bart.

# The function that gives about fifty draws, less their mean: rows by draws.
posterior <- function(bart) {
  kept <- seq(1, length(bart$sigma), by = max(1, length(bart$sigma) %/% 50))
  function(new) {
    draws <- bart$summarise(bart_design(new), function(all) t(all[kept, , drop = FALSE]))
    draws - rowMeans(draws)
  }
}

fit_bart_outcome <- function(rows, y, spec, levels, seed) {
  bart <- sample_forest(bart_design(rows), y, spec, seed)
  count <- length(bart$sigma)
  noise <- bart$sigma * qnorm((rank((seq_len(count) * ((sqrt(5) - 1) / 2)) %% 1) - 0.5) / count)
  statistics <- switch(spec$quantiles,
    none = function(draws) matrix(colMeans(draws), ncol(draws), 3),
    mean = function(draws) cbind(colMeans(draws), column_quantiles(draws, levels)),
    predictive = function(draws) cbind(colMeans(draws), column_quantiles(draws + noise, levels))
  )
  structure(function(new) bart$summarise(bart_design(new), statistics), posterior = posterior(bart))
}

# A posterior mean, and about what it would be at each training row without that row.
fit_bart_mean <- function(x, y, spec, seed, weights = NULL) {
  if (is.null(spec[["k"]])) {
    trial <- sample_forest(x, y, short_run(spec), seed)
    spec[["k"]] <- min(max(round(2.5 * mean(trial$sigma) / sd(trial$summarise(x, colMeans))), 2), 8)
  }
  bart <- sample_forest(x, y, spec, seed, weights)
  kept <- seq(1, length(bart$sigma), by = max(1, length(bart$sigma) %/% 100))
  moments <- bart$summarise(x, function(draws) {
    cbind(colMeans(draws), apply(draws[kept, , drop = FALSE], 2, var))
  })
  leverage <- pmin(moments[, 2] / mean(bart$sigma^2), 0.5)
  list(
    at = function(new) drop(bart$summarise(bart_design(new), colMeans)),
    posterior = posterior(bart),
    left_out = y - (y - moments[, 1]) / (1 - leverage)
  )
}

# Quantiles m + a + b s, with one forest for the mean m and one for the absolute residual s.
fit_scaled_bart <- function(rows, y, spec, levels, seed) {
  if (is.null(spec$cuts)) spec$cuts <- 500
  centre <- fit_bart_mean(bart_design(rows), y, spec, seed)
  residual <- y - centre$left_out
  smaller <- modifyList(spec, list(
    trees = ceiling(spec$trees / 3), draws = max(2, spec$draws %/% 2), burn = ceiling(spec$burn / 2)
  ))
  spread <- fit_bart_mean(bart_design(rows), abs(residual), smaller, seed + 1)
  least <- 0.1 * mean(abs(residual))
  size <- pmax(spread$left_out, least)
  lines <- sapply(levels, function(tau) {
    through_zero <- c(0, quantile(residual / size, tau))
    if (round(length(y) * min(tau, 1 - tau), 6) < 10 || sd(size) < 1e-3 * mean(size)) {
      return(through_zero)
    }
    scaled <- data.frame(target = residual, size) / mean(size)
    (through_zero + coef(fit_rq(target ~ size, tau, scaled)) * c(mean(size), 1)) / 2
  })
  at <- function(new) centre$at(new) + cbind(0, cbind(1, pmax(spread$at(new), least)) %*% lines)
  structure(at, miss = mean(abs(residual)), posterior = centre$posterior)
}

fit_bart <- function(rows, y, spec, levels, s, seed) {
  fit_one <- if (spec$quantiles == "scaled") fit_scaled_bart else fit_bart_outcome
  fit_one(rows, y, spec, levels, seed)
}
