# From a calibrated model to intervals.

# For each question's own weight, the first of the sorted values at which the weight so far
# reaches the level, allowing for hidden confounding (Jin, Ren and Candes). Inf if none does.
weighted_cutoff <- function(sorted, weights, own, s) {
  below <- cumsum(weights) / s$gamma
  above <- (sum(weights) - cumsum(weights)) * s$gamma
  # The largest own weight that each rank can bear. Sums within 1e-12 count as tied.
  bearable <- ifelse(below > 0, (below / (s$level * (1 - 1e-12)) - below - above) / s$gamma, -Inf)
  c(sorted, Inf)[findInterval(own, cummax(bearable), left.open = TRUE) + 1]
}

# Lower and upper ends in the outcome's units, for predictions widened by `cutoff`.
widened <- function(predicted, cutoff, scale) {
  ends <- cbind(predicted[, 2] - cutoff, predicted[, 3] + cutoff)
  ifelse(is.finite(ends), scale$back(ends), ends)
}

# CV+ for one question: every row proposes ends from the fit that has not seen it.
cross_ends <- function(model, predicted, calibration, weights, own, s) {
  proposed <- matrix(0, nrow(calibration), 2)
  for (k in seq_along(model$fits)) {
    of_fold <- calibration$calibrates == k
    scores <- calibration$score[of_fold]
    proposed[of_fold, ] <- widened(predicted[[k]], scores, model$fits[[k]]$scale)
  }
  quantile_of <- function(v) weighted_cutoff(sort(v), weights[order(v)], own, s)
  c(-quantile_of(-proposed[, 1]), quantile_of(proposed[, 2]))
}

predict_model <- function(model, people, s) {
  each <- rep(seq_len(nrow(people)), each = max(1, length(s$doses)))
  doses <- if (is.null(s$doses)) people$dose else rep(s$doses, nrow(people))
  asked <- at_dose(list2DF(lapply(people, `[`, each)), doses, s)
  over_folds <- function(f) Reduce(`+`, lapply(seq_along(model$fits), f)) / length(model$fits)
  predicted <- lapply(model$fits, function(fit) fit$outcome(asked))
  gps <- lapply(model$fits, function(fit) fit$gps$density(asked))
  own <- over_folds(function(k) weight_of(asked, model$h, gps[[k]]))
  needed <- model$calibration[c("t", "score", "weight", "calibrates")]
  by_group <- split(needed, model$calibration$group)
  cutoff <- rep(Inf, nrow(asked))
  ends <- cbind(-cutoff, cutoff)
  for (alike in split(seq_along(own), paste(asked$group, match(asked$t, asked$t)))) {
    t <- asked$t[alike[1]]
    calibration <- by_group[[as.character(asked$group[alike[1]])]]
    if (is.null(calibration)) next
    weights <- calibration$weight * model$h$kernel(calibration$t, t)
    mine <- own[alike] * model$h$kernel(t, t)
    cutoff[alike] <- weighted_cutoff(calibration$score, weights, mine, s)
    for (i in seq_along(alike)[length(model$fits) > 1]) {
      one <- lapply(predicted, function(values) values[alike[i], , drop = FALSE])
      ends[alike[i], ] <- cross_ends(model, one, calibration, weights, mine[i], s)
    }
  }
  if (!s$adjust) {
    ends <- over_folds(function(k) widened(predicted[[k]], 0, model$fits[[k]]$scale))
  } else if (length(model$fits) == 1) {
    ends <- widened(predicted[[1]], cutoff, model$fits[[1]]$scale)
  }
  if (s$side != "both") ends[, 1 + (s$side == "lower")] <- if (s$side == "lower") Inf else -Inf
  crossed <- ends[, 1] > ends[, 2]
  ends[crossed, ] <- rowMeans(ends[crossed, , drop = FALSE])
  estimate <- over_folds(function(k) model$fits[[k]]$scale$back(predicted[[k]][, 1]))
  bounded <- function(v) unname(pmin(pmax(v, s$outcome_bounds[1]), s$outcome_bounds[2]))
  data.frame(
    id = asked$id, dose = asked$dose, estimate = bounded(estimate), lower = bounded(ends[, 1]),
    upper = bounded(ends[, 2]),
    in_overlap = unname(model$overlap(asked[!duplicated(each), ]))[each],
    gps = unname(gps[[1]]), weight = unname(own),
    cutoff = if (length(model$fits) == 1) cutoff else NA
  )
}
