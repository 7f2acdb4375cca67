# From a calibrated model to intervals.

# For each question's own weight, the first of the sorted values at which the weight so far
# reaches the level, allowing for hidden confounding (Jin, Ren and Candes). Inf if none does.
weighted_cutoff <- function(sorted, weights, test_weight, s) {
  below <- cumsum(weights) / s$gamma
  above <- (sum(weights) - cumsum(weights)) * s$gamma
  # The largest own weight that each rank can bear. Sums within 1e-12 count as tied.
  bearable <- ifelse(below > 0, (below / (s$level * (1 - 1e-12)) - below - above) / s$gamma, -Inf)
  c(sorted, Inf)[findInterval(test_weight, cummax(bearable), left.open = TRUE) + 1]
}

# Lower and upper ends in the outcome's units, for predictions widened by `cutoff`.
widened <- function(predicted, cutoff, scale) {
  ends <- predicted[, 2:3, drop = FALSE] + cbind(-predicted[, 4], predicted[, 5]) * cutoff
  ifelse(is.finite(ends), scale$back(ends), ends)
}

# CV+: each end is a weighted quantile of what the rows propose for it.
cv_plus_bounds <- function(model, points, s) {
  by_dose(model, points, c(-Inf, Inf), function(alike, calibration, weights, test_weight) {
    end <- function(j, sign, column) {
      if (s$side == c("upper", "lower")[column - 1]) {
        return(sign * Inf)
      }
      on_scale <- function(p, of_fold) p[column] + sign * p[column + 2] * calibration$score[of_fold]
      proposed <- sign * cv_plus_endpoints(model, points, alike[j], calibration, on_scale)
      sorted <- order(proposed)
      sign * weighted_cutoff(proposed[sorted], weights[sorted], test_weight[j], s)
    }
    t(vapply(seq_along(alike), function(j) c(end(j, -1, 2), end(j, 1, 3)), numeric(2)))
  })
}

# Whole ends for a count, the possible values for 0 or 1, and no time past the horizon.
of_its_kind <- function(bands, model, points, s) {
  if (s$kind == "time") {
    bands$upper <- ifelse(is.finite(bands$upper), pmin(bands$upper, s$horizon), Inf)
    bands[c("estimate", "lower")] <- lapply(bands[c("estimate", "lower")], pmin, s$horizon)
  }
  if (!s$whole) {
    return(bands)
  }
  # A hair outward, as an end that is exactly whole must not be lost to rounding.
  lower <- ceiling(bands$lower - 1e-12)
  upper <- floor(bands$upper + 1e-12)
  bands$estimate <- round(bands$estimate)
  if (s$kind == "binary" && s$adjust) {
    risk <- if (models_distribution(s)) bands$mean else calibrated_probabilities(model, points)[, 1]
    bands$mean <- ifelse(is.na(risk), bands$mean, risk)
    bands$estimate <- 1 * (bands$mean > 0.5)
    lower[bands$mean < robust_level(s$level, s)] <- 0
    upper[bands$mean > 1 - robust_level(s$level, s)] <- 1
  }
  bands$lower <- ifelse(lower > upper, clip(bands$estimate, upper, lower), lower)
  bands$upper <- ifelse(lower > upper, bands$lower, upper)
  bands
}

predict_bands <- function(model, points, s) {
  over_folds <- function(f) average(Map(f, points$predicted, lapply(model$fits, `[[`, "scale")))
  cutoff <- NA
  if (!s$adjust) {
    ends <- over_folds(function(predicted, scale) widened(predicted, 0, scale))
  } else if (length(model$fits) > 1) {
    ends <- cv_plus_bounds(model, points, s)
  } else {
    cutoff <- drop(by_dose(model, points, Inf, function(alike, calibration, weights, test_weight) {
      weighted_cutoff(calibration$score, weights, test_weight, s)
    }))
    ends <- widened(points$predicted[[1]], cutoff, model$fits[[1]]$scale)
  }
  if (s$side != "both") ends[, 1 + (s$side == "lower")] <- if (s$side == "lower") Inf else -Inf
  crossed <- ends[, 1] > ends[, 2]
  ends[crossed, ] <- rowMeans(ends[crossed, , drop = FALSE])
  bounded <- function(v) unname(clip(v, s$outcome_bounds[1], s$outcome_bounds[2]))
  medians <- Map(function(p, fit) fit$scale$back(p[, 1]), points$predicted, model$fits)
  means <- if (models_distribution(s)) {
    drop(average(lapply(distributions(model, points$rows, s), function(at) at$mean())))
  } else {
    over_folds(model$signed$mean)
  }
  of_its_kind(data.frame(
    id = points$rows$id, dose = points$rows$dose,
    estimate = bounded(middle_of(model, medians)),
    lower = bounded(ends[, 1]), upper = bounded(ends[, 2]),
    mean = bounded(means),
    unbounded = rowSums(is.infinite(ends)) > (s$side != "both"),
    in_overlap = unname(model$overlap(points$rows[!duplicated(points$person), ]))[points$person],
    gps = points$gps, weight = points$ratio, cutoff = cutoff
  ), model, points, s)
}

predict_model <- function(model, people, s) {
  people <- model$prepared(people)
  points <- test_points(model, people, s)
  bands <- predict_bands(model, points, s)
  answers <- bands
  if (length(s$levels) > 0) answers <- cbind(answers, predict_quantiles(model, points, bands, s))
  if (isTRUE(s$means)) answers <- cbind(answers, predict_interval(model, points, bands, NULL, s))
  if (!is.null(s$event)) {
    risks <- predict_risk(model, points, bands, s$event, s)
    answers <- cbind(answers, risks, predict_interval(model, points, bands, s$event, s))
  }
  for (j in seq_along(s$profile)) {
    risk <- predict_risk(model, points, bands, s$profile[[j]], s)$risk
    names <- paste("risk", j, c("risk", "se", "ci_lower", "ci_upper"), sep = "_")
    answers[names] <- cbind(risk, predict_interval(model, points, bands, s$profile[[j]], s))
  }
  if (!is.null(s$reference)) {
    answers <- cbind(answers, predict_change(model, people, points, bands, s))
  }
  if (!is.null(s$rule)) answers <- cbind(answers, predict_choice(model, people, points, bands, s))
  answers
}
