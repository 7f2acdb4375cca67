# An outcome model is a function of rows. It gives the estimate, the low quantile and the high one,
# and then the units of a score below and above, which are 1 unless it has its own.

fit_outcome <- function(rows, scale, spec, s, seed) {
  rows <- weighted_resample(rows, spec)
  y <- scale$to(rows$y)
  alpha <- 1 - s$level
  levels <- switch(s$side,
    both = c(alpha / 2, 1 - alpha / 2), upper = rep(s$level, 2), lower = rep(alpha, 2)
  )
  if (models_distribution(s)) {
    return(fit_part(spec, rows, y, levels, s, seed))
  }
  if (all(y == y[1])) {
    return(function(new) cbind(matrix(y[1], nrow(new), 3), 1, 1))
  }
  model <- fit_part(spec, rows, y, levels, s, seed)
  structure(
    function(new) unname(cbind(model(new), 1, 1)[, 1:5, drop = FALSE]),
    posterior = if (length(s$outcome_seeds) == 1) attr(model, "posterior")
  )
}

models_distribution <- function(s) s$outcome_model$kind == "distributional"

score <- function(y, predicted, s) {
  under <- (predicted[, 2] - y) / predicted[, 4]
  over <- (y - predicted[, 3]) / predicted[, 5]
  switch(s$side, both = pmax(under, over), upper = over, lower = under)
}

outcome_scale <- function(name, y, unit = median(abs(y))) {
  if (name == "asinh" && unit == 0) unit <- if (all(y == 0)) 1 else median(abs(y[y != 0]))
  c(transformation(name, unit), name = name, unit = unit)
}

fold_scale <- function(rows, s, seed) {
  coded <- s$kind %in% c("binary", "ordered") && s$whole
  name <- if (coded || models_distribution(s)) "none" else s$outcome_scale
  if (name != "steady") {
    return(outcome_scale(if (name == "auto") choose_scale(rows, s, seed) else name, rows$y))
  }
  some <- rows[thinned(nrow(rows), 2000), ]
  unit <- if (s$kind == "time") {
    s$horizon / 50
  } else if (min(rows$y) >= 0 && length(unique(some$y)) >= 3 && nrow(some) >= 30) {
    on_rows(steady_unit, some, s, y = some$y)$unit
  } else {
    0
  }
  outcome_scale(if (unit > 0) "asinh" else "none", rows$y, unit)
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
    predicted <- matrix(1, nrow(some), 5)
    for (held in split(seq_len(nrow(some)), seq_len(nrow(some)) %% 2)) {
      model <- fit_outcome(some[-held, ], scale, s$trial, s, seed)
      predicted[held, 1:3] <- model(some[held, ])[, 1:3]
    }
    shift <- quantile(score(scale$to(some$y), predicted, s), s$level)
    (s$side != "upper") * pinball(scale$back(predicted[, 2] - shift), tail) +
      (s$side != "lower") * pinball(scale$back(predicted[, 3] + shift), 1 - tail)
  })
  best <- names(which.min(colMeans(losses)))
  gain <- losses[, "none"] - losses[, best]
  if (mean(gain) > sd(gain) / sqrt(length(gain))) best else "none"
}
