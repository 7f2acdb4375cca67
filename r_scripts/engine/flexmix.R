# A mixture of normal regressions of the dose on x, its size chosen by BIC.

mixture_fit <- function(x, dose, max_components, starts, seed) {
  need("flexmix")
  data <- data.frame(dose = dose, x)
  formula <- stats::reformulate(c("1", names(data)[-1]), "dose")
  best <- flexmix::flexmix(formula, data, cluster = rep(1L, length(dose)))
  single <- mixture_parameters(best)
  residual <- drop(dose - cbind(1, x) %*% single$coefficients)
  # flexmix sets no floor on sigma, so tied doses can win with a spike.
  least_sigma <- max(0.02 * single$sigma, min(diff(sort(unique(dose)))) / 2)
  set.seed(seed)
  for (k in seq_len(max_components)[-1]) {
    for (start in seq_len(starts)) {
      fit <- try_mixture(formula, data, first_clusters(residual, k, start))
      if (is_sound(fit, k, least_sigma) && mixture_bic(fit) < mixture_bic(best)) best <- fit
    }
  }
  head_rows <- utils::head(data, 50)
  c(mixture_parameters(best), list(
    prior = best@prior, converged = as.integer(best@converged),
    check = as.vector(rowSums(flexmix::posterior(best, head_rows, unscaled = TRUE)))
  ))
}

# EM from a random start often stalls at one component, so try narrow against wide, then low
# against high, before chance.
first_clusters <- function(residual, k, start) {
  key <- switch(min(start, 3), abs(residual), residual, stats::runif(length(residual)))
  as.integer(ceiling(k * rank(signif(key, 9), ties.method = "first") / length(key)))
}

try_mixture <- function(formula, data, clusters) {
  tryCatch(
    suppressWarnings(flexmix::flexmix(
      formula, data,
      cluster = clusters, control = list(iter.max = 200, minprior = 0.05, tolerance = 1e-5)
    )),
    error = function(condition) NULL
  )
}

is_sound <- function(fit, k, least_sigma) {
  if (is.null(fit) || fit@k != k || !is.finite(fit@logLik)) {
    return(FALSE)
  }
  estimates <- mixture_parameters(fit)
  parameters <- length(estimates$coefficients) / k + 1
  enough_rows <- min(fit@prior) * length(fit@cluster) >= 3 * parameters
  all(is.finite(unlist(estimates))) && min(estimates$sigma) >= least_sigma && enough_rows
}

mixture_bic <- function(fit) -2 * fit@logLik + fit@df * log(length(fit@cluster))

mixture_parameters <- function(fit) {
  table <- as.matrix(flexmix::parameters(fit))
  list(coefficients = as.vector(table[-nrow(table), ]), sigma = as.vector(table[nrow(table), ]))
}
