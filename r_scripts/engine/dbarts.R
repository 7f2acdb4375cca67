# BART through dbarts. A fit waits in `held` only until Python has exported and checked its trees.

held <- new.env()

# dbarts 1.1 has only bart, whose priors are stated as calls.
sample_bart <- function(x, y, settings) {
  if (!"bart2" %in% getNamespaceExports("dbarts")) {
    settings$family <- bquote(gaussian(sigma = chisq(.(settings$sigdf), .(settings$sigquant))))
    settings$tree.prior <- bquote(cgm(.(settings$power), .(settings$base)))
    settings[c("sigdf", "sigquant", "power", "base")] <- NULL
  }
  do.call(bart_function(), c(list(quote(x), quote(y)), settings))
}

bart_function <- function() {
  need("dbarts")
  getExportedValue("dbarts", if ("bart2" %in% getNamespaceExports("dbarts")) "bart2" else "bart")
}

bart_fit <- function(key, x, y, check_x, trees, chains, draws, burn, cuts, k, power, base,
                     sigdf, sigquant, seed, threads, weights = NULL) {
  need("dbarts")
  # dbarts would switch to a probit model for an outcome of zeros and ones.
  shift <- if (all(y %in% c(0, 1))) 2 else 0
  sent <- y + shift
  settings <- list(
    sigest = first_sigma(x, sent), sigdf = sigdf, sigquant = sigquant, k = k, power = power,
    base = base, n.trees = as.integer(trees), n.samples = as.integer(draws),
    n.burn = as.integer(burn), n.chains = as.integer(chains), n.threads = as.integer(threads),
    n.cuts = as.integer(cuts), n.thin = 1L, useQuantiles = FALSE, combineChains = FALSE,
    keepTrees = TRUE, keepTrainingFits = FALSE, verbose = FALSE, seed = as.integer(seed)
  )
  settings$weights <- weights
  set.seed(seed)
  fit <- without_rename_notices(sample_bart(x, sent, settings))
  assign(key, fit, envir = held)
  predicted <- stats::predict(fit, check_x, combineChains = FALSE)
  # Both are laid out with the draw varying fastest, then the chain.
  list(
    sigma = as.vector(t(matrix(fit$sigma, chains))),
    check = as.vector(aperm(array(predicted, c(chains, draws, nrow(check_x))), c(2, 1, 3))) - shift
  )
}

# dbarts 1.0 still takes bart2 and its priors, with notices that a user cannot act on.
without_rename_notices <- function(work) {
  withCallingHandlers(work, warning = function(condition) {
    if (grepl("removed in dbarts", conditionMessage(condition))) invokeRestart("muffleWarning")
  })
}

# dbarts' own first guess, the least-squares sigma, is NaN or 0 when the fit is saturated.
first_sigma <- function(x, y) {
  if (ncol(x) >= nrow(x) - 1) {
    return(stats::sd(y))
  }
  fit <- stats::lm.fit(cbind(1, x), y)
  max(sqrt(sum(fit$residuals^2) / fit$df.residual), 1e-3 * stats::sd(y))
}

# Fast but internal: three integers a node, the variable or -1 and then the bytes of a double.
bart_saved_trees <- function(key) {
  sampler <- held[[key]]$fit
  sampler$storeState()
  list(nodes = unlist(lapply(sampler$state, methods::slot, "savedTrees")))
}

# Public. It counts rows in every node, which is slow unless, from 0.9-34 on, it can be given one.
bart_public_trees <- function(key, one_row) {
  sampler <- held[[key]]$fit
  quick <- "newdata" %in% names(formals(sampler$getTrees))
  nodes <- if (quick) sampler$getTrees(newdata = one_row) else sampler$getTrees()
  chain <- if (is.null(nodes$chain)) rep(1, nrow(nodes)) else nodes$chain
  nodes <- nodes[order(chain, nodes$sample, nodes$tree), ]
  variable <- as.integer(pmax(nodes$var - 1, -1))
  list(variable = variable, value = as.numeric(nodes$value), quick = quick)
}

bart_release <- function(key) {
  rm(list = intersect(key, ls(held)), envir = held)
  list()
}

bart_arguments <- function() {
  list(names = names(formals(bart_function())))
}
