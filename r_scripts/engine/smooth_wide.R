# A wide study's covariates, as a few columns for the smoother, whose work grows with their square.
# The leading ones are kept. All the others are summed into one score by ridge regression, whose
# work grows only with their number. For a category, that is its random effect.

# `x` has the columns that may be kept, which are marked `single`, and indicators of categories with
# many levels. The columns of `adjusters` are not penalised, and are no part of the score.
# `held_out` is each row's score from a fit that has not seen it.
narrowing_fit <- function(x, y, weights, cluster, single, most, adjusters = NULL) {
  residual <- stats::lm.wfit(cbind(rep(1, length(y)), adjusters), y, weights)$residuals
  centre <- colMeans(x)
  spread <- pmax(sqrt(pmax(colMeans(x^2) - centre^2, 0)), 1e-150)
  strength <- abs(drop(crossprod(x, weights * residual))) / spread
  ranked <- order(-signif(strength, 9))
  kept <- sort(utils::head(ranked[single[ranked] > 0], most))
  others <- setdiff(seq_len(ncol(x)), kept)
  residual <- stats::lm.wfit(cbind(1, adjusters, x[, kept, drop = FALSE]), y, weights)$residuals
  slopes <- numeric(ncol(x))
  if (max(abs(residual)) <= 1e-9 * max(abs(y)) || all(spread[others] <= 1e-150)) {
    return(list(kept = kept, slopes = slopes, held_out = 0 * y))
  }
  unit <- ifelse(single > 0, spread, 1)[others]
  columns <- x[, others, drop = FALSE] / rep(unit, each = nrow(x))
  if (mean(single[others]) < 0.5) columns <- Matrix::Matrix(columns, sparse = TRUE)
  # From next to no shrinkage, to a penalty that is worth a hundred times all the rows.
  penalties <- sqrt(mean(residual^2)) * 10^seq(2, -log10(3 * length(y)), length.out = 16)
  path <- cross_validated(
    columns, residual, weights, cluster, alpha = 0, standardize = FALSE, lambda = penalties
  )
  slopes[others] <- path$beta[-1] / unit
  list(kept = kept, slopes = slopes, held_out = path$held_out - path$beta[1])
}
