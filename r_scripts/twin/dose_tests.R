# The tests of any effect, and of an effect that differs between people.

# Up to `most` calibration rows, in the order in which they were dealt.
calibration_sample <- function(model, most) {
  head(model$calibration[order(model$calibration$place), ], most)
}

# Rows by `doses`, or at their own: the estimand by the fit that has not seen each row.
held_out <- function(model, rows, doses, event, s) {
  found <- matrix(0, nrow(rows), max(1, length(doses)))
  for (k in unique(rows$calibrates)) {
    own <- rows[rows$calibrates == k, ]
    found[rows$calibrates == k, ] <- vapply(seq_len(ncol(found)), function(j) {
      new <- if (is.null(doses)) own else at_dose(own, doses[j], s)
      estimand(distributions(model, new, s, folds = model$fits[k])[[1]], event, s)[, 1]
    }, numeric(nrow(own)))
  }
  found
}

# Weighted least-squares residuals, times the weights' roots. What is only rounding becomes 0.
score_residuals <- function(targets, controls, weights) {
  design <- controls * sqrt(weights)
  found <- svd(sweep(design, 2, pmax(sqrt(colSums(design^2)), 1e-300), "/"))
  span <- found$u[, found$d > 1e-7, drop = FALSE]
  scaled <- targets * sqrt(weights)
  left <- scaled - span %*% crossprod(span, scaled)
  left <- sweep(left, 2, colSums(left^2) > 1e-14 * colSums(scaled^2), "*")
  structure(left, leverage = rowSums(span^2))
}

dose_tests <- function(model, s) {
  rows <- calibration_sample(model, 1e5)
  count <- nrow(rows)
  if (count < 20 || all(rows$y == rows$y[1])) {
    return(rep(if (count < 20) NA else 1, 2))
  }
  grid <- sort(rows$dose)[((2 * 0:14 + 1) * count) %/% 30 + 1]
  few <- if (models_distribution(s)) grid else grid[c(2, 8, 14)]
  means <- held_out(model, rows, few, NULL, s)
  usual <- rowMeans(means)
  curve <- 0 * usual
  if (min(few) < max(few)) {
    curve <- approx(few, colMeans(means) - mean(means), rows$dose, rule = 2, ties = mean)$y
  }
  ranks <- qnorm((rank(rows$dose) - 0.5) / count)
  likely <- sapply(grid, function(dose) model$gps[[1]]$density(at_dose(rows, dose, s))) + 1e-300
  likely <- sweep(likely, 2, colMeans(likely), "/")
  expected <- drop(likely %*% qnorm((1:15 - 0.5) / 15)) / rowSums(likely)
  shapes <- outer(ranks, seq_len(min(3, length(unique(rows$dose)) - 1)), "^")
  steps <- outer(((2 * rank(rows$dose) - 1) * 6) %/% count, 0:11, "==")
  if (s$dose_classes > 0) {
    steps <- outer(rows$dose, sort(unique(rows$dose)), "==")
    shapes <- 1 * steps[, -1, drop = FALSE]
  }
  x <- covariates(rows)[, seq_len(min(ncol(covariates(rows)), count %/% 8)), drop = FALSE]
  controls <- cbind(1, x, usual, outer(expected, 1:3, "^"))
  sums <- function(scores) rowsum(scores, unit_of(rows))
  joint <- function(scores) {
    pchisq(
      sum(qr.fitted(qr(sums(scores)), rep(1, nrow(sums(scores))))) * any(scores != 0), ncol(scores),
      lower.tail = FALSE
    )
  }
  left <- score_residuals(cbind(rows$y - usual, shapes), controls, rows$population)
  line <- joint(left[, 1] * left[, 2, drop = FALSE])
  whole <- joint(left[, 1] * left[, -1, drop = FALSE])
  first <- seq_len(if (s$dose_classes > 0) ncol(shapes) else min(2, ncol(shapes)))
  products <- lapply(first, function(j) sweep(x, 2, colMeans(x)) * left[, 1 + j])
  own <- drop(held_out(model, rows, NULL, NULL, s)) - usual - curve
  targets <- do.call(cbind, c(list(rows$y - usual - curve, own), products))
  left <- score_residuals(targets, cbind(controls, shapes, steps, curve), rows$population)
  scores <- left[, 1] * left[, -1, drop = FALSE]
  spread <- sums(scores / pmax(1 - attr(left, "leverage"), 0.1))
  z <- colSums(scores) / pmax(sqrt(colSums(spread^2)), 1e-300)
  learnt <- if (sd(own) < 1e-9 * sd(rows$y)) 1 else pnorm(-z[1] / sqrt(min(2, length(model$fits))))
  differs <- min(1, learnt / 0.4, 2 * pnorm(-max(0, abs(z[-1]))) * max(1, length(z) - 1) / 0.6)
  c(min(1, line / 0.45, whole / 0.3, differs / 0.25), differs)
}
