# Fit every fold, and calibrate.

fit_model <- function(data, s) {
  data <- at_dose(data, data$dose, s)
  folds <- seq_len(max(data$calibrates))
  # With CV+ every row calibrates, and the choices that see no outcome may use them all.
  shared <- function(rows) if (length(folds) == 1) rows[rows$calibrates == 0, ] else rows
  overlap <- fit_overlap(shared(data), s, 0)
  if (s$trim) data <- data[overlap(data), ]
  fits <- lapply(folds, function(k) {
    rows <- data[data$calibrates != k, ]
    name <- if (s$outcome_scale == "auto") choose_scale(rows, s, s$outcome_seeds[k])
    scale <- outcome_scale(c(name, s$outcome_scale)[1], rows$y)
    list(
      scale = scale, gps = fit_gps(rows, s$gps, s, s$gps_seeds[k]),
      outcome = fit_outcome(rows, scale$to(rows$y), s$outcome_model, s, s$outcome_seeds[k])
    )
  })
  h <- fit_assignment(shared(data), s$assignment, fits[[1]]$gps, s)
  least_gps <- gps_floor(shared(data), sum(data$calibrates > 0), h, fits[[1]]$gps, s)
  calibration <- do.call(rbind, lapply(folds, function(k) {
    rows <- data[data$calibrates == k, ]
    rows$score <- score(fits[[k]]$scale$to(rows$y), fits[[k]]$outcome(rows), s)
    rows$gps <- pmax(fits[[k]]$gps$density(rows), least_gps(rows))
    rows$weight <- weight_of(rows, h, pmax(rows$gps, 1e-300))
    rows
  }))
  list(fits = fits, overlap = overlap, h = h, calibration = calibration[order(calibration$score), ])
}
