# A varying-coefficient model (Hastie and Tibshirani 1993): the smoother, with a slope of the dose
# that may change with every covariate. It also gives draws of its coefficients' error.
#
#   eta(x, t) = a e(x) + f(x) + b t + s(t) + t sum_j m_j(x_j) + selected interactions
#
# e(x) is the expected dose. It and the dose's line have no penalty, so that what a penalty takes
# from the confounders cannot pass to the dose (Hahn, Carvalho, Puelz and He 2018). Restricted
# likelihood shrinks the rest. No test decides whether the dose is in the model.

# A category with fewer rows than this gets so many prior degrees of freedom, toward no effect.
least_in_category <- 10
rare_prior_df <- 50
# Every covariate gets a modifier if they are at most this many, with `rows_per_column` for each.
most_modifiers <- 120
# Covariates may change the dose's bend if its Wald statistic passes four standard errors.
clear_bend <- 16
# A slope's curve gets a basis so large that its penalty alone sets its smoothness (Ruppert 2002).
slope_knots <- 20

sources_of <- function(variables) vapply(variables, function(each) each$spline$source, 0)

# The dose's line times that of each covariate. They form a group, so noise in them is shrunk away.
modifier_terms <- function(variables, dose, rows, expected) {
  own <- match(dose, sources_of(variables))
  others <- which(sources_of(variables) < dose - expected)
  count <- if (is.na(own)) Inf else variables[[own]]$straight
  if (count * length(others) > min(most_modifiers, rows / rows_per_column)) {
    return(list())
  }
  lapply(others, function(i) list(i = i, a = rep(1, count), j = own, b = seq_len(count), group = 2))
}

# Where the dose's curve clearly bends, each leading covariate may also change that bend.
with_bends_modified <- function(fit, dose, step) {
  variables <- fit$variables
  roles <- term_roles(fit$terms, variables, dose)
  own <- match(dose, sources_of(variables))
  curve <- vapply(fit$terms, function(term) is.null(term$j) && length(term$a) > 1, NA)
  if (!any((curve & roles == "dose")[roles != "other"] & dose_evidence(fit, roles) > clear_bend)) {
    return(fit)
  }
  count <- min(leading_count, length(fit$eta) %/% rows_per_knot)
  others <- leading_variables(fit, variables, dose, count)
  bends <- 2:min(4, ncol(variables[[own]]$columns))
  terms <- lapply(others[sources_of(variables[others]) < dose], function(i) {
    list(i = i, a = rep(1, length(bends)), j = own, b = bends, group = 3)
  })
  fit <- with_terms(fit, with_rare_shrunk(terms, variables), variables)
  for (iteration in 1:3) fit <- step(fit)
  fit
}

# The covariates may move the dose's curve along the dose, or else change its bend.
with_shape_modified <- function(fit, x, y, weights, family, dose, probes, step) {
  if (!family %in% c("plain", "binomial")) {
    return(fit)
  }
  fit <- better_with_index(fit, x[, dose], dose, probes, step, function(eta) {
    if (family == "plain") weights * (y - eta)^2 else weights * (log1p(exp(eta)) - y * eta)
  })
  if (family == "plain" && is.null(fit$shift) && dose > 1) {
    fit <- with_bends_modified(fit, dose, step)
  }
  fit
}

# A category that a handful of rows show is shrunk hard.
with_rare_shrunk <- function(terms, variables) {
  lapply(terms, function(term) {
    line <- variables[[term$i]]$columns[, 1]
    rare <- variables[[term$i]]$spline$order == 2 && sum(term$group) > 0 &&
      min(sum(line > 0), sum(line < 0)) < least_in_category
    c(term, if (rare) list(prior_df = rare_prior_df))
  })
}

# "dose" for a term of the dose alone, "modifier" for one with a covariate too, and else "other".
# The source after the dose, which moves with it, counts as the dose.
term_roles <- function(terms, variables, dose) {
  vapply(terms, function(term) {
    moving <- sources_of(variables[c(term$i, term$j)]) %in% c(dose, dose + 1)
    if (all(moving)) "dose" else if (any(moving)) "modifier" else "other"
  }, "")
}

# The Wald statistic of each of the dose's terms, less what chance gives a curve or many modifiers.
dose_evidence <- function(fit, roles) {
  inverse <- chol2inv(fit$root) * fit$noise
  vapply(which(roles != "other"), function(k) {
    own <- 1 + which(fit$term == k)
    chance <- 3.5 * (length(own) > 1)
    if (roles[k] == "modifier") chance <- 4 + 2 * log(sum(roles == "modifier"))
    sum(fit$beta[own] * solve(inverse[own, own], fit$beta[own], tol = 0)) - chance
  }, 0)
}

# The lines of the dose, and of the `expected` columns before it, are left free.
with_lines_freed <- function(terms, variables, dose, expected) {
  lapply(terms, function(term) {
    source <- variables[[term$i]]$spline$source
    if (term$a[1] == 1 && source %in% (dose - 0:expected)) term[c("free", "group")] <- list(TRUE, 0)
    term
  })
}

# Where a score test calls for it, the dose's slope is a smooth function of a covariate, and not
# only a line.
with_slopes_curved <- function(fit, x, dose, expected, probes, step) {
  variables <- fit$variables
  own <- match(dose, sources_of(variables))
  if (is.na(own) || variables[[own]]$straight > 1) {
    return(fit)
  }
  residual <- fit$weights * (fit$target - fit$eta) * variables[[own]]$columns[, 1]
  curves <- wanted_curves(variables, probes, residual, sources_of(variables) >= dose - expected)
  if (length(curves) == 0) {
    return(fit)
  }
  knots <- min(slope_knots, max(2, nrow(x) %/% rows_per_knot))
  terms <- lapply(curves, function(curve) {
    source <- variables[[curve$i]]$spline$source
    fit$variables[[curve$i]] <<- curved_variable(source, x[, source], knots)
    wiggles <- seq_len(ncol(fit$variables[[curve$i]]$columns))[-1]
    list(i = curve$i, a = wiggles, j = own, b = rep(1, length(wiggles)), of_slope = TRUE)
  })
  fit <- with_terms(fit, terms, fit$variables)
  for (iteration in 1:3) fit <- step(fit)
  fit
}

# Draws of the coefficients' error, with the Bayesian covariance of a penalised fit (Nychka 1988),
# in its sandwich form:
#
#   (Z'WZ + Lambda)^-1 (sum over clusters of score score' + noise Lambda) (Z'WZ + Lambda)^-1
#
# The first part is a wild bootstrap of the leave-one-out scores. The second is a draw from the
# prior, and stands for the bias that the penalty may cause.
coefficient_draws <- function(fit, cluster, count) {
  unit <- if (is.null(cluster)) seq_along(fit$eta) else match(cluster, unique(cluster))
  scores <- fit$weights * (fit$target - fit$left_out)
  multipliers <- matrix(stats::rnorm(max(unit) * count), max(unit))[unit, , drop = FALSE]
  size <- length(fit$ridge)
  prior <- sqrt(fit$noise * fit$ridge) * matrix(stats::rnorm(size * count), size)
  # A column's sign can turn on rounding, and must not turn its draws.
  prior <- prior * sign(drop(crossprod(fit$design, multipliers[, 1])))
  chol2inv(fit$root) %*% (crossprod(fit$design, scores * multipliers) + prior)
}

# Each coefficient multiplies the columns `first` and `second` of the `splines`, 0 being a constant.
as_varying <- function(coefficients, terms, variables, shift = NULL) {
  used <- integer(length(variables))
  for (term in terms) {
    used[term$i] <- max(used[term$i], term$a)
    if (!is.null(term$j)) used[term$j] <- max(used[term$j], term$b)
  }
  # The splines are listed by source, so that the covariates' come before those that move.
  listed <- order(sources_of(variables))
  before <- (cumsum(used[listed]) - used[listed])[order(listed)]
  splines <- lapply(listed[used[listed] > 0], function(i) {
    c(variables[[i]]$spline, list(table = c(variables[[i]]$rotation[, seq_len(used[i])])))
  })
  second <- function(term) if (is.null(term$j)) 0 * term$a else before[term$j] + term$b
  list(
    splines = stats::setNames(splines, sprintf("s%d", seq_along(splines))),
    first = c(0, unlist(lapply(terms, function(term) before[term$i] + term$a))),
    second = c(0, unlist(lapply(terms, second))),
    coefficients = c(coefficients), shift = as.numeric(shift)
  )
}

# `x` has the covariates, then `expected` columns of the expected dose, the dose, and perhaps one
# more that moves with the dose. For the "spread", no line is free, and the dose's slope is the same
# for everybody unless the search finds a pair. In a sample that keeps every event, `sampling` is
# how many rows each stands for.
varying_fit <- function(x, y, weights, family, dose, classes, cluster, draws, pairs, time = NULL,
                        expected = 0, variables = smooth_variables(x, dose, classes),
                        sampling = 1) {
  weights <- sampling * weights * sum(sampling * weights) / sum(sampling * weights^2)
  centre <- sum(weights * y) / sum(weights)
  of_location <- family != "spread"
  effect <- design_effect(weights * (y - centre), if (!of_location) cluster)
  weights <- weights / effect
  start <- null_predictor(family, centre)
  if (any(all(y == y[1]), length(y) < 4, length(variables) == 0)) {
    flat <- rep(start, length(y))
    model <- as_varying(start + c(0, stats::rnorm(draws)) * (family == "binomial"), list(), list())
    return(list(model = model, fitted = flat, left_out = flat, deeper = 0))
  }
  level <- if (family == "plain") centre else 0
  y <- y - level
  probes <- search_probes(variables, cluster)
  terms <- first_terms(variables, dose)
  fit <- c(null_fit(length(y), start - level, family == "plain"), updates = TRUE, screens = TRUE)
  rows <- length(y)
  if (family == "binomial") {
    # A standardised slope has a prior variance of at most 10, which keeps it finite.
    fit[c("before", "least")] <- list(fit$eta, 0.1)
    rows <- min(sum(y), sum(1 - y))
  }
  step <- function(fit) smooth_step(fit, family, y, weights, time)
  if (of_location) {
    terms <- with_lines_freed(terms, variables, dose, expected)
    terms <- c(terms, modifier_terms(variables, dose, rows, expected))
  }
  fit$variables <- variables
  fit <- forward_selection(
    fit, with_rare_shrunk(terms, variables), variables, probes, family, y, weights, time, dose,
    pairs, if (of_location) function(fit) with_slopes_curved(fit, x, dose, expected, probes, step)
  )
  for (iteration in seq_len(if (family == "plain") 1 else 3)) fit <- step(fit)
  deeper <- deeper_evidence(probes, y - fit$eta, leading_variables(fit, fit$variables, dose, 6))
  if (of_location && !classes) {
    fit <- with_shape_modified(fit, x, y, weights, family, dose, probes, step)
    fit <- with_change_points(fit, x, dose, expected, probes$inflation, step)
  }
  if (isTRUE(time$layout == "grouped")) fit <- with_time_scale(fit, dose, weights, time, step)
  fit$left_out <- left_out_predictor(fit, length(y) >= sampled_rows)
  beta <- fit$beta - if (is.null(fit$shift)) 0 else fit$shift
  beta[1] <- beta[1] + level
  errors <- coefficient_draws(fit, cluster, draws)
  scale <- time_scale_draws(fit$time_scale, draws)
  errors <- errors + scale$of_beta
  result <- list(
    model = as_varying(beta + cbind(0, errors), fit$terms, fit$variables, fit$shift),
    fitted = fit$eta + level, left_out = fit$left_out + level,
    deeper = (family == "plain") * deeper / design_effect(y - fit$eta, cluster),
    pilot = as_pilot(fit, family, y, weights, time, effect, damped = expected > 0)
  )
  result$log_scale <- scale$log_scale
  result
}
