# A varying-coefficient model (Hastie and Tibshirani 1993): the smoother, with a slope of the dose
# that may change with every covariate. It also gives draws of its coefficients' error.

least_in_category <- 10
role_names <- c("dose", "modifier", "other")

sources_of <- function(variables) vapply(variables, function(each) each$spline$source, 0)

# The dose's line times that of each covariate. They form a group, so noise in them is shrunk away.
modifier_terms <- function(variables, dose, rows) {
  own <- match(dose, sources_of(variables))
  others <- which(sources_of(variables) < dose)
  count <- if (is.na(own)) Inf else variables[[own]]$straight
  if (count * length(others) > min(120, rows / 4)) {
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
  if (!any((curve & roles == "dose")[roles != "other"] & dose_evidence(fit, roles) > 16)) {
    return(fit)
  }
  others <- leading_variables(fit, variables, dose, min(12, length(fit$eta) %/% 25))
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
  if (!family %in% c("mean", "binomial")) {
    return(fit)
  }
  fit <- better_with_index(fit, x[, dose], dose, probes, step, function(eta) {
    if (family == "mean") weights * (y - eta)^2 else weights * (log1p(exp(eta)) - y * eta)
  })
  if (family == "mean" && is.null(fit$shift) && dose > 1) {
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
    c(term, if (rare) list(prior_df = 50))
  })
}

# "dose" for a term of the dose alone, "modifier" for one with a covariate too, and else "other".
# With `index`, the source after the dose counts as the dose.
term_roles <- function(terms, variables, dose, index = TRUE) {
  vapply(terms, function(term) {
    moving <- sources_of(variables[c(term$i, term$j)]) %in% c(dose, dose + index)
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

# Unless one of the dose's terms is clearly there, all of them are shrunk to nothing. Otherwise a
# dose that does nothing would keep whatever chance gave it.
unless_dose_shows <- function(fit, roles, critical) {
  if (!is.null(fit$shift) || any(dose_evidence(fit, roles) > critical)) {
    return(fit)
  }
  fit$ridge[c(FALSE, roles[fit$term] != "other")] <- 1e9 * sum(fit$weights)
  fit$root <- chol(fit$gram + diag(fit$ridge, length(fit$ridge)))
  fit$beta <- drop(chol2inv(fit$root) %*% fit$moment)
  fit$eta <- drop(fit$design %*% fit$beta)
  fit
}

# Draws of the coefficients' error, by a wild bootstrap of the clusters' scores and a draw from the
# prior. The prior is first widened, as a term that was shrunk to nothing may yet be there.
coefficient_draws <- function(fit, roles, cluster, count) {
  share <- c(dose = 1, modifier = 3 * sum(roles == "modifier"), other = sum(roles == "other") / 4)
  lines <- roles == "dose" & vapply(fit$terms, function(term) is.null(term$j) && term$a[1] == 1, NA)
  most <- sum(fit$weights) * ifelse(lines, 1e-3, pmax(share[roles], 1))
  ridge <- pmin(fit$ridge, c(Inf, most[fit$term]))
  inverse <- chol2inv(chol(fit$gram + diag(ridge, length(ridge))))
  unit <- if (is.null(cluster)) seq_along(fit$eta) else match(cluster, unique(cluster))
  scores <- fit$weights * (fit$target - fit$left_out)
  signs <- matrix(stats::rnorm(max(unit) * count), max(unit))[unit, , drop = FALSE]
  prior <- sqrt(fit$noise * ridge) * matrix(stats::rnorm(length(ridge) * count), length(ridge))
  # A column's sign can turn on rounding, and must not turn its draws.
  prior <- prior * sign(drop(crossprod(fit$design, signs[, 1])))
  shrinkage <- drop(inverse %*% fit$moment) - fit$beta
  inverse %*% (crossprod(fit$design, scores * signs) + prior) +
    outer(shrinkage, rep_len(c(1, -1), count))
}

# Each coefficient multiplies the columns `first` and `second` of the `splines`, 0 being a constant.
as_varying <- function(coefficients, terms, variables, shift = NULL) {
  used <- integer(length(variables))
  for (term in terms) {
    used[term$i] <- max(used[term$i], term$a)
    if (!is.null(term$j)) used[term$j] <- max(used[term$j], term$b)
  }
  before <- cumsum(used) - used
  splines <- lapply(which(used > 0), function(i) {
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

# `x` may have one column after the dose, which moves with it. Without `modifiers` the dose's slope
# is the same for everybody, unless the search finds a pair. In a sample that keeps every event,
# `sampling` is how many rows each stands for.
varying_fit <- function(x, y, weights, family, dose, classes, cluster, draws, pairs, time = NULL,
                        modifiers = TRUE, variables = smooth_variables(x, dose, classes),
                        sampling = 1) {
  weights <- sampling * weights * sum(sampling * weights) / sum(sampling * weights^2)
  centre <- sum(weights * y) / sum(weights)
  effect <- design_effect(weights * (y - centre), if (family == "spread") cluster)
  weights <- weights / effect
  start <- null_predictor(family, centre)
  if (any(all(y == y[1]), length(y) < 4, length(variables) == 0)) {
    flat <- rep(start, length(y))
    model <- as_varying(start + c(0, stats::rnorm(draws)) * (family == "binomial"), list(), list())
    return(list(model = model, fitted = flat, left_out = flat, deeper = 0))
  }
  level <- if (family == "mean") centre else 0
  y <- y - level
  probes <- search_probes(variables, cluster)
  terms <- first_terms(variables, dose)
  fit <- c(null_fit(length(y), start - level, family == "mean"), updates = TRUE, screens = TRUE)
  rows <- length(y)
  if (family == "binomial") {
    fit[c("before", "least")] <- list(fit$eta, 0.1)
    rows <- min(sum(y), sum(1 - y))
  }
  if (modifiers) terms <- c(terms, modifier_terms(variables, dose, rows))
  step <- function(fit) smooth_step(fit, family, y, weights, time)
  fit <- forward_selection(
    fit, with_rare_shrunk(terms, variables), variables, probes, family, y, weights, time, dose,
    pairs
  )
  for (iteration in seq_len(if (family == "mean") 1 else 3)) fit <- step(fit)
  deeper <- deeper_evidence(probes, y - fit$eta, leading_variables(fit, variables, dose, 6))
  fit$variables <- variables
  if (modifiers && !classes) {
    fit <- with_shape_modified(fit, x, y, weights, family, dose, probes, step)
  }
  roles <- term_roles(fit$terms, fit$variables, dose, modifiers)
  critical <- if (family == "spread") 8 else 4
  fit <- unless_dose_shows(fit, roles, critical)
  fit$left_out <- left_out_predictor(fit, length(y) >= sampled_rows)
  beta <- fit$beta - if (is.null(fit$shift)) 0 else fit$shift
  beta[1] <- beta[1] + level
  errors <- coefficient_draws(fit, roles, cluster, draws)
  list(
    model = as_varying(beta + cbind(0, errors), fit$terms, fit$variables, fit$shift),
    fitted = fit$eta + level, left_out = fit$left_out + level,
    deeper = (family == "mean") * deeper / design_effect(y - fit$eta, cluster),
    pilot = as_pilot(fit, family, y, weights, time, effect, roles, critical)
  )
}
