# One curve of the dose for everybody, moved along the dose by the covariates: g(t - f(x)), with f
# additive. It finds an optimum that moves, which pairs of variables cannot. Compare the
# single-index model of Park, Petkova, Tarpey and Ogden (2021). It is fitted by Gauss-Newton steps.

# The index model is tried only with this many rows and distinct doses, and Wald statistics past
# this for both the dose and a modifier. Fixed on benchmarks/choices.py, as is the most knots of g.
index_least <- c(rows = 150, doses = 10, wald = 8)
index_knots <- 14

# Minus the slope of `curve` times `beta`, as a variable of the index.
slope_variable <- function(curve, beta, index) {
  at <- unique(stats::quantile(index, seq(0, 1, length.out = 41), names = FALSE))
  slopes <- splines::splineDesign(curve$spline$knots, at, 4, derivs = 1) %*% curve$rotation %*% beta
  knots <- at[c(1, seq_along(at), length(at))]
  spline <- list(source = curve$spline$source, knots = knots, order = 2)
  list(spline = spline, rotation = -slopes, columns = spline_at(spline, index) %*% -slopes)
}

# `terms` refitted from the linear predictor and the penalties of `old`, where it has such a term.
refit <- function(old, terms, variables, offset, step) {
  fit <- null_fit(length(old$eta), 0, old$first == 1)
  fit <- with_terms(fit, terms, variables)
  key <- function(terms) vapply(terms, function(term) toString(c(term$i, term$j, term$a[1])), "")
  known <- old$penalties[match(key(terms), key(old$terms))]
  fit$penalties[!is.na(known)] <- pmin(known, 10 * length(old$eta))[!is.na(known)]
  fit[c("eta", "offset", "variables")] <- list(old$eta, offset, variables)
  fit$before <- old$before
  step(fit)
}

index_fit <- function(fit, t, dose, probes, step) {
  variables <- fit$variables
  covariates <- which(sources_of(variables) < dose)
  curve <- length(variables) + 1
  terms <- fit$terms[term_roles(fit$terms, variables, dose) == "other"]
  moves <- lapply(covariates, function(i) list(i = i, a = 1, j = curve + 1, b = 1, group = 2))
  bent <- function(terms) {
    single <- Filter(function(term) term$a[1] == 2 && sum(term$j) %in% c(0, curve + 1), terms)
    seq_along(variables) %in% vapply(single, function(term) term$i, 0) |
      !seq_along(variables) %in% covariates
  }
  shift <- 0
  latest <- NULL
  for (iteration in 1:8) {
    index <- t - shift
    own <- curved_variable(dose + 1, index, min(index_knots, max(2, length(t) %/% rows_per_knot)))
    shape <- list(list(i = curve, a = 1), list(i = curve, a = seq_len(ncol(own$columns))[-1]))
    plain <- refit(fit, c(terms, shape), c(variables, list(own)), 0, step)
    residual <- plain$weights * (plain$target - plain$eta)
    slope <- slope_variable(own, utils::tail(plain$beta, ncol(own$columns)), index)
    turns <- wanted_curves(variables, probes, residual * drop(slope$columns), bent(moves))
    moves <- c(moves, lapply(turns, function(each) {
      c(each, list(j = curve + 1, b = rep(1, length(each$a))))
    }))
    terms <- c(terms, wanted_curves(variables, probes, residual, bent(terms)))
    plain$terms <- c(plain$terms, fit$terms)
    plain$penalties <- c(plain$penalties, fit$penalties)
    offset <- -drop(slope$columns) * shift
    fit <- refit(plain, c(terms, shape, moves), c(variables, list(own, slope)), offset, step)
    columns <- lapply(moves, function(term) term_columns(term[c("i", "a")], variables))
    columns <- do.call(cbind, columns)
    before <- c(latest, numeric(ncol(columns) - length(latest)))
    latest <- utils::tail(fit$beta, ncol(columns))
    shift <- drop(columns %*% latest)
  }
  # The last step is kept as it was taken: linear about the shift before it.
  fit$shift <- c(numeric(length(fit$beta) - length(before)), before)
  fit
}

# The index model, if the dose's effect both bends and differs, and it does clearly better on rows
# that are left out.
better_with_index <- function(fit, t, dose, probes, step, loss) {
  roles <- term_roles(fit$terms, fit$variables, dose)
  clear <- roles[roles != "other"][dose_evidence(fit, roles) > index_least[["wald"]]]
  bends <- sum(fit$df[-1][roles[fit$term] == "dose"]) > 2
  enough <- c(length(t), length(unique(t))) >= index_least[c("rows", "doses")]
  if (!all(bends, c("dose", "modifier") %in% clear, enough)) {
    return(fit)
  }
  other <- index_fit(fit, t, dose, probes, step)
  gain <- loss(left_out_predictor(fit)) - loss(left_out_predictor(other))
  if (isTRUE(mean(gain) > 2 * stats::sd(gain) / sqrt(length(gain)))) other else fit
}
