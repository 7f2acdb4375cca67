# An outcome model is a function of rows: the estimate, the low quantile and the high one.

fit_outcome <- function(rows, y, spec, s, seed) {
  alpha <- 1 - s$level
  levels <- switch(s$side,
    both = c(alpha / 2, 1 - alpha / 2), upper = rep(s$level, 2), lower = rep(alpha, 2)
  )
  if (all(y == y[1])) {
    return(function(new) matrix(y[1], nrow(new), 3))
  }
  fit_part(spec, rows, y, levels, s, seed)
}

score <- function(y, predicted, s) {
  switch(s$side,
    both = pmax(predicted[, 2] - y, y - predicted[, 3]),
    upper = y - predicted[, 3],
    lower = predicted[, 2] - y
  )
}

outcome_scale <- function(name, y) {
  unit <- if (median(abs(y)) > 0 || all(y == 0)) median(abs(y)) else median(abs(y[y != 0]))
  switch(name,
    none = list(to = identity, back = identity),
    log1p = list(to = function(v) log1p(pmax(v, -1)), back = expm1),
    asinh = list(to = function(v) asinh(v / unit), back = function(v) sinh(v) * unit)
  )
}

# The scale with the least cross-validated pinball loss, if it wins by over a standard error.
choose_scale <- function(rows, s, seed) {
  if (nrow(rows) < 100 || length(unique(rows$y)) < 3) {
    return("none")
  }
  some <- rows[seq(1, nrow(rows), by = ceiling(nrow(rows) / 5000)), ]
  pinball <- function(end, tau) pmax(tau * (some$y - end), (tau - 1) * (some$y - end))
  tail <- if (s$side == "both") (1 - s$level) / 2 else 1 - s$level
  losses <- sapply(c("none", "asinh", if (min(rows$y) >= 0) "log1p"), function(name) {
    scale <- outcome_scale(name, rows$y)
    predicted <- matrix(0, nrow(some), 3)
    for (held in split(seq_len(nrow(some)), seq_len(nrow(some)) %% 2)) {
      rest <- some[-held, ]
      model <- fit_outcome(rest, scale$to(rest$y), short_run(s$outcome_model), s, seed)
      predicted[held, ] <- model(some[held, ])
    }
    shift <- quantile(score(scale$to(some$y), predicted, s), s$level)
    (s$side != "upper") * pinball(scale$back(predicted[, 2] - shift), tail) +
      (s$side != "lower") * pinball(scale$back(predicted[, 3] + shift), 1 - tail)
  })
  best <- names(which.min(colMeans(losses)))
  gain <- losses[, "none"] - losses[, best]
  if (mean(gain) > sd(gain) / sqrt(length(gain))) best else "none"
}
