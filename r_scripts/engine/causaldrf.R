# Overlap and average curves, through causaldrf. It evaluates its own call, so it
# gets symbols for the outcome and the dose, and values for all else.

causaldrf_call <- function(name, x, data, ...) {
  formula <- stats::reformulate(c("1", colnames(x)), "dose")
  arguments <- list(Y = quote(y), treat = quote(dose), treat_formula = formula, ...)
  arguments[[if (name == "overlap_fun") "data_set" else "data"]] <- data.frame(data, x)
  do.call(getExportedValue("causaldrf", name), c(arguments, treat_mod = "Normal"))
}

with_plain_names <- function(x) {
  colnames(x) <- sprintf("x%d", seq_len(ncol(x)))
  x
}

overlap_fit <- function(x, dose, classes) {
  need("causaldrf")
  data <- data.frame(y = 0, dose = dose, id = seq_along(dose))
  overlap <- causaldrf_call("overlap_fun", with_plain_names(x), data, n_class = classes)
  model <- overlap$overlap_treat_result
  sigma <- stats::sigma(model)
  # overlap_fun keeps its cuts to itself. They are rebuilt here, to apply to new people.
  position <- seq_along(dose)
  breaks <- floor(stats::quantile(position, seq(0, 1, by = 1 / classes)))
  class <- cut(position, breaks, labels = FALSE, include.lowest = TRUE)
  cuts <- vapply(seq_len(classes), function(j) {
    density <- stats::dnorm(overlap$median_vec[j], stats::fitted(model), sigma)
    ranges <- cbind(range(density[class == j]), range(density[class != j]))
    c(max(ranges[1, ]), min(ranges[2, ]))
  }, numeric(2))
  list(
    kept = overlap$overlap_dataset$id, coefficients = as.vector(stats::coef(model)), sigma = sigma,
    medians = overlap$median_vec, low = cuts[1, ], high = cuts[2, ]
  )
}

curve_fit <- function(method, x, dose, y, grid, bandwidth) {
  need("causaldrf")
  estimate <- function(name, ...) {
    causaldrf_call(name, with_plain_names(x), data.frame(y = y, dose = dose), ...)$param
  }
  surface <- y ~ dose + I(dose^2) + gps + I(gps^2) + dose:gps
  list(curve = as.vector(switch(method,
    msm = outer(grid, 0:2, "^") %*% estimate("iptw_est", numerator_formula = dose ~ 1, degree = 2),
    hirano_imbens = estimate("hi_est", outcome_formula = surface, grid_val = grid),
    gam = estimate("gam_est", grid_val = grid),
    spline = estimate("add_spl_est", grid_val = grid, knot_num = 3),
    kernel = estimate("nw_est", grid_val = grid, bandw = bandwidth),
    local_linear = estimate("iw_est", grid_val = grid, bandw = bandwidth)
  )))
}
