# BART, through dbarts' own predict.

# `summarise(x, f)` applies f to dbarts' draws (draws by rows) at x, a chunk of rows at a time.
sample_forest <- function(x, y, spec, seed, weights = NULL) {
  shift <- if (all(y %in% c(0, 1))) 2 else 0 # or dbarts would fit a probit model
  y <- y + shift
  sigest <- if (ncol(x) >= nrow(x) - 1) sd(y) else max(sigma(lm(y ~ x)), 1e-3 * sd(y))
  set.seed(seed)
  sampler <- intersect(c("bart2", "bart"), getNamespaceExports("dbarts"))[1]
  priors <- spec[c("sigdf", "sigquant", "power", "base")]
  if (sampler == "bart") { # dbarts 1.1
    priors <- list(
      family = bquote(gaussian(sigma = chisq(.(spec$sigdf), .(spec$sigquant)))),
      tree.prior = bquote(cgm(.(spec$power), .(spec$base)))
    )
  }
  fit <- do.call(getExportedValue("dbarts", sampler), c(list(
    quote(x), quote(y),
    sigest = sigest,
    k = if (is.null(spec[["k"]])) 2 else spec$k,
    n.trees = spec$trees, n.samples = spec$draws,
    n.burn = spec$burn, n.chains = spec$chains, n.threads = min(spec$chains, 2),
    n.cuts = if (is.null(spec$cuts)) 100 else spec$cuts,
    n.thin = 1L, useQuantiles = FALSE, combineChains = FALSE, keepTrees = TRUE,
    keepTrainingFits = FALSE, verbose = FALSE, seed = seed
  ), priors, if (!is.null(weights)) list(weights = weights)))
  summarise <- function(new_x, f) {
    chunks <- split(seq_len(nrow(new_x)), (seq_len(nrow(new_x)) - 1) %/% 2000)
    do.call(rbind, lapply(chunks, function(rows) {
      draws <- predict(fit, new_x[rows, , drop = FALSE], combineChains = TRUE)
      cbind(f(if (shift == 0) draws else draws - shift))
    }))
  }
  # Combined draws run chain by chain, so sigma is laid out the same way.
  list(summarise = summarise, sigma = as.vector(t(matrix(fit$sigma, spec$chains))))
}

short_run <- function(spec) {
  if (is.null(spec$chains)) {
    return(spec)
  }
  limits <- list(chains = 2, draws = 30, burn = 70)
  if (is.null(spec[["k"]])) spec[["k"]] <- 3
  modifyList(spec, Map(min, limits, spec[names(limits)]))
}

column_quantiles <- function(draws, levels) {
  distinct <- unique(levels)
  quantiles <- if (requireNamespace("matrixStats", quietly = TRUE)) {
    matrixStats::colQuantiles(draws, probs = distinct, drop = FALSE)
  } else {
    matrix(apply(draws, 2, quantile, distinct, names = FALSE), ncol(draws), byrow = TRUE)
  }
  quantiles[, match(levels, distinct), drop = FALSE]
}

bart_design <- function(rows) cbind(covariates(rows), t = rows$t)
