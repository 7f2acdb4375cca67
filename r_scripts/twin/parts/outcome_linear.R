# outcome.LinearMean and outcome.LinearQuantile.

# The simplex method is exact, but slow on many rows and unsafe with tied outcomes.
fit_rq <- function(formula, tau, data) {
  method <- if (nrow(data) > 5000 || anyDuplicated(data$target) > 0) "fn" else "br"
  suppressWarnings(quantreg::rq(formula, tau, data, method = method))
}

fit_linear_mean <- function(rows, y, spec, levels, s, seed) {
  design <- linear_design(rows, spec$terms, y, s)
  fit <- lm(design$formula, design$data)
  function(new) matrix(predict(fit, design$frame(new)), nrow(new), 3)
}

fit_linear_quantile <- function(rows, y, spec, levels, s, seed) {
  design <- linear_design(rows, spec$terms, y, s)
  fits <- lapply(c(0.5, levels), fit_rq, formula = design$formula, data = design$data)
  function(new) do.call(cbind, lapply(fits, predict, design$frame(new)))
}
