# The tests of any effect, and of an effect that differs between people.

# Up to `most` calibration rows, in the order in which they were shuffled.
calibration_sample <- function(model, most) {
  head(model$calibration[order(model$calibration$place), ], most)
}

# Rows by `doses`, or at their own: the estimand by the fit that has not seen each row.
held_out <- function(model, rows, doses, event, s) {
  predictions <- matrix(0, nrow(rows), max(1, length(doses)))
  for (k in unique(rows$calibrates)) {
    own <- rows[rows$calibrates == k, ]
    predictions[rows$calibrates == k, ] <- vapply(seq_len(ncol(predictions)), function(j) {
      new <- if (is.null(doses)) own else at_dose(own, doses[j], s)
      estimand(distributions(model, new, s, folds = model$fits[k])[[1]], event, s)[, 1]
    }, numeric(nrow(own)))
  }
  predictions
}

# The adjusted Wald test that all the estimates are 0.
wald_test <- function(estimate) {
  se <- pmax(sqrt(colSums(estimate$errors^2)), 1e-300)
  spectrum <- eigen(crossprod(sweep(estimate$errors, 2, se, "/")), symmetric = TRUE)
  kept <- spectrum$values > 1e-9 * spectrum$values[1]
  squares <- crossprod(spectrum$vectors, estimate$values / se)[kept]^2 / spectrum$values[kept]
  degrees <- max(1, estimate$degrees - sum(kept) + 1)
  pf(sum(squares) * degrees / estimate$degrees / sum(kept), sum(kept), degrees, lower.tail = FALSE)
}

# A point mass comes back exactly.
in_users_units <- function(t, model, s) {
  masses <- as.numeric(model$gps[[1]]$masses)
  place <- match(t, scale_dose(masses, s))
  ifelse(is.na(place), unscale_dose(t, s), masses[place])
}

# The least Holm-adjusted p-value of the covariates' changes in the slope.
modifier_test <- function(model, surface, s) {
  members <- head(which(surface$rows$weight > 0), most_averaged)
  rows <- surface$rows[members, ]
  weight <- rows$weight * rows$time
  anchors <- sort(surface$spline$anchors)
  exposures <- function(t) {
    if (s$dose_classes > 0) hat_functions(t, anchors)[, -1, drop = FALSE] else unscale_dose(t, s)
  }
  expected <- function(functions) given_covariates(model, rows, surface$rows$t, functions, s)
  residual_dose <- exposures(rows$t) - expected(exposures)
  centre <- function(v) sweep(v, 2, colSums(weight * v) / sum(weight))
  tried <- centre(covariates(rows)[, s$modifier_columns, drop = FALSE])
  products <- do.call(cbind, lapply(asplit(residual_dose, 2), function(each) c(each) * tried))
  count <- min(20, nrow(rows) %/% 20)
  steps <- if (!is.null(surface$spline$knots)) {
    outer(rows$t, quantile(rows$t, seq_len(count - 1) / count), ">")
  }
  z <- cbind(products, surface$spline$columns(rows$t), steps, surface$controls[members, ])
  if (ncol(tried) == 0 || 2 * ncol(z) > nrow(rows)) {
    return(NA)
  }
  predicted <- vapply(in_users_units(anchors, model, s), function(dose) {
    surface$family$linkinv(surface_predictor(surface, at_dose(rows, dose, s), members)) / rows$time
  }, weight)
  usual <- rowSums(expected(function(t) hat_functions(t, anchors)) * centre(predicted))
  fit <- sandwich_glm(z, rows$value / rows$time - usual, rows, weight, 0 * weight, "identity")
  changes <- which(fit$kept <= ncol(products))
  influence <- matrix(0, nrow(surface$rows), length(changes))
  influence[members, ] <- fit$z %*% fit$bread[, changes, drop = FALSE] * fit$scores
  spread <- design_errors(influence, surface$rows)
  p <- 2 * pt(-abs(fit$beta[changes]) / sqrt(colSums(spread$errors^2)), spread$degrees)
  min(1, ncol(products) * p)
}

dose_tests <- function(model, s) {
  rows <- model$calibration
  if (nrow(rows) < 20 || length(unique(unit_of(rows))) < 10 || all(rows$dose == rows$dose[1])) {
    return(c(NA, NA))
  }
  if (all(rows$y == rows$y[1])) {
    return(c(1, 1))
  }
  surface <- regression_surface(model, NULL, TRUE, FALSE, s)
  curve <- group_curve(surface, in_users_units(surface$spline$anchors, model, s), 1, 0.95, s)
  later <- seq_along(curve$values)[-1]
  overall <- wald_test(minus(picked(curve, later), picked(curve, 0 * later + 1)))
  differs <- modifier_test(model, surface, s)
  c(min(overall, 20 * differs, na.rm = TRUE), differs)
}
