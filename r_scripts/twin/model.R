# Fit every fold, and calibrate.

# All that fold k learns from outcomes, and the rows that it has not seen.
fit_fold <- function(k, data, s) {
  rows <- data[data$calibrates != k & !is.na(data$y), ]
  held <- data[data$calibrates == k & data$known, ]
  held$target <- held$y
  censoring <- NULL
  if (s$kind == "time") {
    late <- !is.null(rows$entry)
    censoring <- if (late) observation(rows, s) else fit_hazard(rows, 1 * !rows$known, s)
  }
  if (s$kind == "time" && !models_distribution(s)) {
    both <- rbind(rows, held[names(rows)])
    some <- rows[thinned(nrow(rows), 5000), ]
    drawn <- on_rows(
      buckley_james_times, some, s,
      time = some$y, event = some$event, horizon = s$horizon, new_x = bart_design(both),
      new_time = both$y, uniform = (both$number * (sqrt(5) - 1) / 2) %% 1
    )
    completed <- ifelse(both$event == 1, both$y, drawn$time)
    held$target <- completed[-seq_len(nrow(rows))]
    rows$y <- completed[seq_len(nrow(rows))]
  }
  scale <- fold_scale(rows, s, s$outcome_seeds[k])
  outcome <- fit_outcome(rows, scale, s$outcome_model, s, s$outcome_seeds[k])
  list(scale = scale, outcome = outcome, censoring = censoring, held = held)
}

# A threshold with its continuity correction.
continuous <- function(value, s) {
  if (s$kind %in% c("count", "binary", "ordered")) floor(value) + 0.5 else value
}

# Each outcome's level in its own distribution, spread evenly across any tie.
with_levels <- function(rows, outcome, s) {
  at <- attr(outcome, "distribution")(rows)
  under <- at$cdf(continuous(rows$y - pmax(abs(rows$y) * 2^-52, 1e-300), s))[, 1]
  upto <- ifelse(rows$y >= s$horizon, 1, at$cdf(continuous(rows$y, s))[, 1])
  rows$signed <- under + (upto - under) * ((rows$number * (sqrt(5) - 1) / 2) %% 1)
  rows$target <- ifelse(rows$y >= s$horizon, pmax(rows$y, rows$predicted[, 1]), rows$y)
  rows
}

fit_model <- function(data, s) {
  data <- at_dose(data, data$dose, s)
  data$place <- seq_len(nrow(data))
  data$known <- !is.na(data$y)
  if (s$kind == "time") data$known <- data$known & (data$event == 1 | data$y >= s$horizon)
  folds <- seq_len(max(data$calibrates))
  # With CV+ every row calibrates, and the choices that see no outcome may use them all.
  shared <- function(rows) if (length(folds) == 1) rows[rows$calibrates == 0, ] else rows
  if (s$narrows) {
    s$narrowing <- fit_narrowing(shared(data), normal_scores(shared(data)$dose), NULL, s)
    data$dose_score <- replace(s$narrowing$score(data), shared(data)$place, s$narrowing$held_out)
  }
  some <- thinned(nrow(shared(data)), if (s$trim) Inf else 1e5)
  overlap <- fit_overlap(shared(data)[some, ], s, 0)
  if (s$trim) data <- data[overlap(data), ]

  training <- vapply(folds, function(k) sum(data$calibrates != k & !is.na(data$y)), 0)
  s$large <- models_distribution(s) && max(training) > sampled_rows
  gps <- lapply(if (s$one_gps) 1 else folds, function(k) {
    rows <- if (s$one_gps) shared(data) else data[data$calibrates != k, ]
    fit_gps(weighted_resample(rows, s$gps), s$gps, s, s$gps_seeds[k])
  })
  with_expected <- identity
  if (s$protects) {
    with_expected <- fit_expected_dose(shared(data), gps[[1]]$stack, s, s$gps_seeds[1])
  }
  data <- with_expected(data)
  fits <- lapply(folds, fit_fold, data, s)
  h <- fit_assignment(weighted_resample(shared(data), s$assignment), s$assignment, gps[[1]], s)
  count <- sum(data$calibrates > 0 & data$known)
  least_gps <- gps_floor(weighted_resample(shared(data)), count, h, gps[[1]], s)
  factors <- design_factors(data, shared(data), fits, s)

  calibration <- do.call(rbind, lapply(folds, function(k) {
    rows <- fits[[k]]$held
    if (nrow(rows) == 0) {
      return(NULL)
    }
    rows$predicted <- fits[[k]]$outcome(rows)
    if (models_distribution(s)) rows <- with_levels(rows, fits[[k]]$outcome, s)
    rows$scaled <- fits[[k]]$scale$to(rows$target)
    rows$probability <- fits[[k]]$scale$back(rows$predicted[, 1])
    rows$score <- score(rows$scaled, rows$predicted, s)
    fitted <- gps[[min(k, length(gps))]]$density(rows)
    rows$gps <- pmax(fitted, least_gps(rows))
    rows$population <- factors$rows(rows, k)
    rows$weight <- weight_of(rows, h, pmax(rows$gps, 1e-300)) * rows$population
    rows$weight[!(h$supports(rows, fitted) & within_limits(rows))] <- 0
    rows
  }))
  calibration <- calibration[order(calibration$score), ]
  signed <- if (!models_distribution(s)) signed_scores(calibration, fits, s)
  if (!is.null(signed)) calibration$signed <- signed$scores
  list(
    prepared = function(new) {
      if (s$narrows) new$dose_score <- s$narrowing$score(new)
      with_expected(new)
    },
    fits = fits, gps = gps, overlap = overlap, h = h, factors = factors, signed = signed,
    calibration = calibration, data = data, level = s$level, pooled = is_pooled(calibration, h, s)
  )
}
