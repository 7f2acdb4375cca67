# Linear quantile regression, one column of coefficients per level.

quantile_fit <- function(x, y, levels) {
  need("quantreg")
  # The simplex method is exact but slow on many rows, and can cycle when outcomes are tied.
  method <- if (length(y) > 5000 || anyDuplicated(y) > 0) "fn" else "br"
  fits <- lapply(levels, function(tau) {
    withCallingHandlers(
      quantreg::rq.fit(cbind(1, x), y, tau = tau, method = method),
      warning = function(condition) {
        # Any of several equal solutions serves, as calibration follows.
        if (grepl("nonunique", conditionMessage(condition))) invokeRestart("muffleWarning")
      }
    )
  })
  list(
    coefficients = as.vector(sapply(fits, function(fit) fit$coefficients)),
    check = as.vector(y - fits[[1]]$residuals)
  )
}
