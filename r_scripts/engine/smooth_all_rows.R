# The one-step estimator (Bickel 1975). A large study's terms are chosen, and first fitted, on a
# sample. One Newton step then moves that pilot fit to where all the rows put it. The step's
# cross-products are the sample's, so a row costs only its score, and scores add up over chunks.

sampled_rows <- 30000

# What the step needs of `fit`: `family` goes to `row_scores`, and `normal` to `all_rows_step`.
# `effect` is the design effect that its weights were divided by.
# The expected dose can repeat other columns in the sample, and not quite in all the rows. So such a
# step is `damped`, by one row's information in each column (Marquardt 1963).
as_pilot <- function(fit, family, y, weights, time, effect, damped = FALSE) {
  damping <- function(gram) gram + diag(damped * diag(gram) / length(y), nrow(gram))
  fit$gram <- damping(fit$gram)
  kept <- c("gram", "term", "group", "prior_df", "free", "least", "penalties", "noise")
  normal <- c(fit[kept], list(
    effect = effect, shift = if (is.null(fit$shift)) 0 else fit$shift,
    pilot_meat = sum((fit$weights * (fit$target - fit$eta))^2)
  ))
  if (family != "cumulative") {
    limit <- if (family == "mean") outlier_limit(y, fit$eta) else Inf
    return(list(family = list(family = family, limit = limit), normal = normal))
  }
  joint <- baseline_terms(time, fit$eta, weights)
  normal$gram <- damping(crossprod(fit$design * sqrt(pmax(-rowSums(joint$cross), 0) * weights)))
  normal$cross <- crossprod(fit$design, joint$cross * weights)
  normal$baseline <- joint$information
  list(family = c(list(family = family), baseline_of(time)), normal = normal)
}

# Each row's weighted score at the pilot's linear predictor `eta`, and `totals` that add up.
# `exposure` is a hazard's cumulative baseline. `...` describes a cumulative link model.
row_scores <- function(family, eta, y, weights, limit = Inf, exposure = NULL, ...) {
  totals <- list(weight = sum(weights), squares = sum(weights^2))
  if (family == "cumulative") {
    joint <- baseline_terms(baseline_state(y, ...), eta, weights)
    totals$baseline_score <- colSums(joint$score * weights)
  }
  expected <- switch(family,
    binomial = stats::plogis(eta),
    hazard = exposure * exp(pmin(pmax(eta, -most_log_ratio), most_log_ratio))
  )
  information <- switch(family,
    mean = pmin(1, limit / abs(y - eta))^1.5, plain = 1, spread = 1,
    binomial = expected * (1 - expected), hazard = expected, cumulative = -rowSums(joint$cross)
  )
  scores <- weights * switch(family,
    mean = (y - eta) * information, plain = y - eta,
    spread = pmin(y / exp(eta), most_relative_size) - 1,
    cumulative = -rowSums(joint$score), y - expected
  )
  totals[c("information", "meat")] <- list(sum(weights * information), sum(scores^2))
  list(scores = scores, totals = totals)
}

# The penalised solution of some normal equations, with penalties set again for so many rows.
repenalised <- function(fit, gram, moment, rows) {
  fit$eta <- seq_len(max(1, rows))
  solved <- function(penalties) {
    fit$ridge <- c(no_penalty, penalties[fit$term])
    fit$root <- chol(gram + diag(fit$ridge, length(moment)))
    fit$beta <- drop(backsolve(fit$root, backsolve(fit$root, moment, transpose = TRUE)))
    fit
  }
  penalties <- fit$penalties
  for (iteration in 1:12) {
    fit <- solved(penalties)
    penalties <- next_penalties(fit, fit$beta, 1 - fit$ridge * diag(chol2inv(fit$root)), fit$noise)
  }
  solved(penalties)$beta
}

# `coefficients` has a column for the pilot's estimate, and one for each draw of its error. `score`
# is the sum of design times score, and with the `totals` of `row_scores` is over all the rows.
# At least the share `lasting` of the error's variance stays, as it does if clusters cause it.
# A cumulative link model's thresholds move too. `...` is the rest of `normal`.
all_rows_step <- function(coefficients, score, weight, squares, information, meat, lasting, gram,
                          effect, shift, pilot_meat, baseline_score = NULL,
                          baseline = NULL, cross = NULL, ...) {
  coefficients <- matrix(coefficients, length(score))
  # Every fit scales its weights to their effective number.
  scale <- weight / squares / effect
  ratio <- max(1, scale * information / gram[1])
  rows <- ratio * gram[1]
  gram <- matrix(gram, length(score))
  if (!is.null(baseline)) {
    # The thresholds are profiled out. The surest stays, as the intercept moves them all.
    pinned <- baseline <- matrix(baseline, length(baseline_score))
    diag(pinned)[which.max(diag(pinned))] <- 1e12 * max(pinned)
    inverse <- chol2inv(chol(pinned))
    cross <- matrix(cross, length(score))
    gram <- gram - cross %*% inverse %*% t(cross)
    score <- score - drop(cross %*% inverse %*% baseline_score)
  }
  moment <- ratio * gram %*% (coefficients[, 1] + shift) + scale * score
  beta <- repenalised(list(...), ratio * gram, moment, rows) - shift
  left <- min(1, max(lasting, scale^2 * meat / ratio^2 / (pilot_meat + 1e-300)))
  step <- list(coefficients = c(beta + (coefficients - coefficients[, 1]) * sqrt(left)))
  if (is.null(baseline)) {
    return(step)
  }
  moved <- scale / ratio * baseline_score - crossprod(cross, beta - coefficients[, 1])
  c(step, list(baseline_step = drop(inverse %*% moved), baseline = ratio * baseline))
}

# A cumulative link model's tables, after that step.
stepped_baseline <- function(thresholds, baseline_step, baseline, layout, family, ...) {
  step <- pmin(pmax(baseline_step, -1), 1)
  if (layout != "entry") step <- keeping_order(thresholds, step)
  baseline_tables(layout, thresholds + step, matrix(baseline, length(step)), ...)
}
