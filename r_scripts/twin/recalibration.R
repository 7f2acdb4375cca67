# The risk of a 0/1 outcome, calibrated among the rows that count for each dose.

# The shift and tilt of the logit that fit the bins best, under a prior that they are 0.
platt <- function(events, weight, logit) {
  x <- cbind(1, logit)
  prior <- 1 / c(0.35, 0.2)^2
  line <- c(0, 0)
  for (again in 1:25) {
    probability <- plogis(logit + drop(x %*% line))
    curvature <- crossprod(x, x * weight * probability * (1 - probability)) + diag(prior)
    step <- drop(solve(curvature, crossprod(x, events - weight * probability) - prior * line))
    line <- line + step / max(1, 2 * abs(step))
  }
  line
}

# The isotonic fit at bin `place`, with the question added as a 0 and as a 1 (Vovk and Petej).
venn_abers <- function(events, weight, place, test_weight) {
  spans <- function(v) outer(-c(0, cumsum(v))[1:place], cumsum(v)[place:length(v)], "+")
  vapply(0:1, function(label) {
    whole <- pmax(spans(weight) + test_weight, 1e-300)
    max(apply((spans(events) + label * test_weight) / whole, 1, min))
  }, 0)
}

# The risk and the two ends of its bracket, for each question.
calibrated_probabilities <- function(model, points) {
  estimate <- average(Map(function(p, fit) fit$scale$back(p[, 1]), points$predicted, model$fits))
  by_dose(model, points, rep(NA, 3), function(alike, rows, weights, test_weight) {
    limits <- pmax(1e-4, c(mean(rows$y), 1 - mean(rows$y)) / 100)
    logit <- function(probability) qlogis(clip(probability, limits[1], 1 - limits[2]))
    count <- clip(nrow(rows) %/% 40, 2, 25)
    ranked <- sort(round(logit(rows$probability), 8))
    edges <- setdiff(ranked[(seq_len(count - 1) * nrow(rows)) %/% count + 1], ranked[1])
    bin <- function(probability) findInterval(round(logit(probability), 8), edges) + 1
    summed <- cbind(weights * rows$y, weights, logit(rows$probability), 1)
    sums <- rowsum(summed, bin(rows$probability))
    effective_share <- if (sum(weights) > 0) sum(weights) / sum(weights^2) else 0
    line <- platt(sums[, 1] * effective_share, sums[, 2] * effective_share, sums[, 3] / sums[, 4])
    risk <- plogis(line[1] + (1 + line[2]) * logit(estimate[alike]))
    ends <- mapply(venn_abers, list(sums[, 1]), list(sums[, 2]), bin(estimate[alike]), test_weight)
    cbind(risk, pmin(ends[1, ], risk), pmax(ends[2, ], risk))
  })
}
