# gps.Mixture.

# Adds the square that lowers BIC most, for as long as one lowers it by more than 10.
with_squares <- function(rows, terms, s) {
  terms <- usable_terms(rows, terms, rows$t, s)
  squares <- Filter(function(j) length(unique(covariates(rows)[, j])) > 2, terms)
  bic <- function(terms) BIC(lm(rows$t ~ term_matrix(rows, terms, s)))
  while (length(squares) > 0 && length(terms) < nrow(rows) %/% 3) {
    gains <- bic(terms) - vapply(squares, function(j) bic(c(terms, list(c(j, j)))), 0)
    if (max(gains) <= 10) break
    terms <- c(terms, list(rep(squares[[which.max(gains)]], 2)))
    squares[[which.max(gains)]] <- NULL
  }
  terms
}

fit_mixture <- function(rows, spec, s, seed) {
  terms <- if (spec$own_terms) spec$terms else with_squares(rows, spec$terms, s)
  design <- linear_design(rows, terms, rows$t, s)
  single <- lm(design$formula, design$data)
  attempt <- function(k, start) {
    key <- switch(min(start, 3), abs(resid(single)), resid(single), runif(nrow(rows)))
    clusters <- ceiling(k * rank(signif(key, 9), ties.method = "first") / nrow(rows))
    control <- list(iter.max = 200, minprior = 0.05, tolerance = 1e-5)
    fit <- try(silent = TRUE, suppressWarnings(
      flexmix::flexmix(design$formula, design$data, cluster = clusters, control = control)
    ))
    if (inherits(fit, "try-error") || fit@k != k) {
      return(NULL)
    }
    estimates <- as.matrix(flexmix::parameters(fit))
    least_sigma <- max(0.02 * sigma(single), min(diff(sort(unique(rows$t)))) / 2)
    no_spike <- estimates["sigma", ] >= least_sigma
    enough_rows <- fit@prior * nrow(rows) >= 3 * nrow(estimates)
    sound <- c(is.finite(c(estimates, fit@logLik)), no_spike, enough_rows)
    if (k == 1 || isTRUE(all(sound))) fit
  }
  fits <- list(attempt(1, 1))
  set.seed(seed)
  for (k in seq_len(spec$max_components)[-1]) {
    fits <- c(fits, Filter(Negate(is.null), lapply(seq_len(spec$starts), attempt, k = k)))
  }
  bic <- function(fit) -2 * fit@logLik + fit@df * log(nrow(rows))
  best <- fits[[which.min(vapply(fits, bic, 0))]]
  # flexmix::posterior gives the same, in time that grows with the square of the rows.
  estimates <- as.matrix(flexmix::parameters(best))
  density <- function(new) {
    centres <- model.matrix(terms(single), design$frame(new)) %*% head(estimates, -1)
    drop(best@prior %*% dnorm(t(new$t - centres), sd = estimates["sigma", ]))
  }
  list(density = density, sd = sigma(single))
}
