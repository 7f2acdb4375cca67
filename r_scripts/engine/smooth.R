# The smoother: a penalised regression on lines, curves and a few interactions. The method page of
# the manual specifies it. With Z the columns, and beta_j the coefficients of term j, it minimises
#
#   deviance(y, Z beta) + sum over j of lambda_j |beta_j|^2
#
# by penalised iteratively reweighted least squares (Wood 2017). Restricted likelihood sets each
# lambda_j, and score tests add terms one round at a time (smooth_search.R).

# Numerical guards: the largest log hazard ratio, the least variance of a working response, the most
# leverage, and the ridge that keeps an unpenalised column solvable.
most_log_ratio <- 8
least_variance <- 1e-4
most_leverage <- 0.9
no_penalty <- 1e-9
# In the model of the spread, a residual counts for at most this many of its expected sizes. A
# normal residual passes it twice in a million.
most_relative_size <- 6
# These were fixed on benchmarks/sharpness.py in release 0.2.0, whose models keep their numbers.
# The prior degrees of freedom of a grouped term's variance, and the most that count as data:
group_prior_df <- 0.5
most_prior_df <- 4
# The most columns, the fewest rows for each, and how many variables may enter a pair:
most_columns <- 500
rows_per_column <- 4
leading_count <- 12
# Family "mean" downweights a residual past twice this quantile of the residuals' sizes.
outlier_level <- 0.97

# Breslow's cumulative hazard at each distinct time s: the sum up to s of events over risk at risk.
cumulative_hazard <- function(time, event, risk, weights) {
  sums <- rowsum(cbind(weights * event, weights * risk), match(time, sort(unique(time))))
  unname(cumsum(sums[, 1] / pmax(rev(cumsum(rev(sums[, 2]))), 1e-300)))
}

# Only gross outliers count for less, so that a skewed outcome keeps its mean.
outlier_limit <- function(y, eta) {
  limit <- 2 * stats::quantile(abs(y - eta), outlier_level, names = FALSE)
  if (limit > 1e-6 * stats::sd(y)) limit else Inf
}

# The working residual (y - mu) / mu'(eta), and its weight mu'(eta)^2 / variance(mu).
working <- function(family, eta, y, weights, time) {
  if (family == "plain") {
    return(list(residual = y - eta, weights = weights))
  }
  if (family == "mean") {
    trust <- pmin(1, outlier_limit(y, eta) / abs(y - eta))^1.5
    return(list(residual = y - eta, weights = weights * trust))
  }
  if (family == "spread") {
    return(list(residual = pmin(y / exp(eta), most_relative_size) - 1, weights = weights))
  }
  if (family == "cumulative") {
    return(cumulative_working(eta, weights, time))
  }
  if (family == "binomial") {
    expected <- stats::plogis(eta)
    variance <- pmax(expected * (1 - expected), least_variance)
  } else {
    risk <- exp(pmin(pmax(eta, -most_log_ratio), most_log_ratio))
    expected <- risk * cumulative_hazard(time, y, risk, weights)[match(time, sort(unique(time)))]
    variance <- pmax(expected, least_variance)
  }
  list(residual = (y - expected) / variance, weights = weights * variance)
}

# The Fellner-Schall update of restricted likelihood (Wood and Fasiolo 2017), with a prior:
#
#   variance_j = (|beta_j|^2 + nu_j pooled) / (df_j + nu_j),   lambda_j = noise / variance_j
#
# `pooled` is the variance of term j's group, and nu_j its `prior_df`. That keeps one term among
# many from fitting noise. Degrees of freedom past `most_prior_df` shrink the variance toward 0.
# A `free` term keeps the least penalty, which only keeps a logit finite.
next_penalties <- function(fit, beta, df, noise) {
  size <- drop(rowsum(beta[-1]^2, fit$term))
  df <- pmax(drop(rowsum(df[-1], fit$term)), 1e-12)
  pooled <- vapply(0:3, function(group) {
    sum(size[fit$group == group]) / max(sum(df[fit$group == group]), 1e-12)
  }, 0)
  variance <- (size + pmin(fit$prior_df, most_prior_df) * pooled[fit$group + 1]) /
    (df + fit$prior_df)
  penalties <- pmin(pmax(noise / (variance + 1e-300), fit$least), 1e4 * length(fit$eta))
  ifelse(fit$free > 0, fit$least, penalties)
}

# A logit's Newton step can overshoot when events are few. It is halved until it fits about as well.
damped <- function(eta, before, y, weights) {
  deviance <- function(v) -sum(weights * stats::plogis((2 * y - 1) * v, log.p = TRUE))
  limit <- 1.02 * deviance(before) + 2
  for (iteration in 1:8) {
    if (deviance(eta) <= limit) break
    eta <- (eta + before) / 2
  }
  eta
}

# Updating rounds differently, so it is only for fits that ask: older models keep their digits.
can_update <- function(fit, weights) {
  isTRUE(fit$updates) && !is.null(fit$gram) && mean(weights != fit$weights) < 0.2
}

# The last step's cross-products, with the rows whose weight has changed and the new columns.
updated_gram <- function(fit, weights) {
  known <- seq_len(ncol(fit$gram))
  changed <- which(weights != fit$weights)
  rows <- fit$design[changed, known, drop = FALSE]
  gram <- fit$gram + crossprod(rows, rows * (weights - fit$weights)[changed])
  if (length(known) == ncol(fit$design)) {
    return(gram)
  }
  side <- crossprod(fit$design, fit$design[, -known, drop = FALSE] * weights)
  cbind(rbind(gram, t(side[known, , drop = FALSE])), side)
}

# One step of penalised least squares, beta = (Z'WZ + Lambda)^-1 Z'Wz, with four updates of Lambda.
# `gram` is Z'WZ, `moment` is Z'Wz, and `df` each coefficient's effective degrees of freedom.
smooth_step <- function(fit, family, y, weights, time) {
  if (!is.null(fit$before)) fit$before <- fit$eta <- damped(fit$eta, fit$before, y, weights)
  work <- working(family, fit$eta, y, weights, time)
  target <- fit$eta + work$residual
  if (can_update(fit, work$weights)) {
    gram <- updated_gram(fit, work$weights)
    moment <- crossprod(fit$design, (target - fit$offset) * work$weights)
  } else {
    scaled <- fit$design * sqrt(work$weights)
    gram <- crossprod(scaled)
    moment <- crossprod(scaled, (target - fit$offset) * sqrt(work$weights))
  }
  for (iteration in 1:4) {
    ridge <- c(no_penalty, fit$penalties[fit$term])
    root <- chol(gram + diag(ridge, length(ridge)))
    beta <- drop(backsolve(root, backsolve(root, moment, transpose = TRUE)))
    df <- 1 - ridge * diag(chol2inv(root))
    fit$eta <- drop(fit$design %*% beta) + fit$offset
    left <- sum(work$weights * (target - fit$eta)^2) / max(sum(weights) - sum(df), 1)
    noise <- if (family %in% c("binomial", "hazard", "cumulative")) 1 else left
    fit$penalties <- next_penalties(fit, beta, df, noise)
  }
  fit[c("beta", "root", "target", "weights")] <- list(beta, root, target, work$weights)
  fit[c("gram", "moment", "ridge", "df", "noise")] <- list(gram, moment, ridge, df, noise)
  fit
}

with_terms <- function(fit, terms, variables) {
  columns <- lapply(terms, term_columns, variables)
  fit$design <- do.call(cbind, c(list(fit$design), columns))
  fit$term <- c(fit$term, length(fit$terms) + rep(seq_along(terms), vapply(columns, ncol, 0)))
  free <- vapply(terms, function(term) isTRUE(term$free), NA)
  fit$free <- c(fit$free, free)
  fit$penalties <- c(fit$penalties, ifelse(free, fit$least, fit$first))
  group <- vapply(terms, function(term) sum(term$group), 0)
  fit$group <- c(fit$group, group)
  stated_df <- vapply(terms, function(term) sum(term$prior_df), 0)
  fit$prior_df <- c(fit$prior_df, pmax(ifelse(group > 0, group_prior_df, 0), stated_df))
  fit$terms <- c(fit$terms, terms)
  fit
}

# A line in every variable, and the dose's curve. The covariates' lines form group 1.
first_terms <- function(variables, dose) {
  do.call(c, lapply(seq_along(variables), function(i) {
    each <- variables[[i]]
    own <- each$spline$source == dose
    rest <- seq_len(ncol(each$columns))[-seq_len(each$straight)]
    line <- list(i = i, a = seq_len(each$straight), group = 1 * !own)
    if (own && length(rest) > 0) list(line, list(i = i, a = rest)) else list(line)
  }))
}

# The dose, and the variables whose terms vary most.
leading_variables <- function(fit, variables, dose, count) {
  owner <- vapply(fit$terms, function(term) term$i, 0)
  effect <- drop(rowsum((fit$beta^2 * colMeans(fit$design^2))[-1], owner[fit$term]))
  effect[vapply(variables, function(each) each$spline$source == dose, NA)] <- Inf
  utils::head(order(-effect), count)
}

more_terms <- function(fit, variables, probes, residual, dose, pairs) {
  owner <- vapply(fit$terms, function(term) term$i, 0)
  single <- vapply(fit$terms, function(term) is.null(term$j), NA)
  of_slope <- vapply(fit$terms, function(term) isTRUE(term$of_slope), NA)
  searched <- !single & fit$group == 0 & !of_slope
  curves <- wanted_curves(variables, probes, residual, tabulate(owner[single]) > 1)
  spare_df <- min(most_columns, length(residual) %/% rows_per_column) - ncol(fit$design)
  if (sum(searched) >= pairs || spare_df < 4 || length(variables) < 2) {
    return(curves)
  }
  leading <- leading_variables(fit, variables, dose, leading_count)
  if (isTRUE(fit$screens)) leading <- with_hidden_pair(leading, probes, residual)
  c(curves, wanted_pair(variables, probes, residual, leading, fit$terms[searched], spare_df))
}

null_predictor <- function(family, centre) {
  switch(family,
    mean = centre, plain = centre, spread = log(max(centre, 1e-300)), hazard = 0, cumulative = 0,
    binomial = stats::qlogis(min(max(centre, 1e-6), 1 - 1e-6))
  )
}

null_fit <- function(count, start, squares) {
  list(
    design = matrix(1, count), eta = rep(start, count), terms = list(), term = integer(),
    offset = 0, first = if (squares) 1 else 10, least = if (squares) 1e-6 else 0.02
  )
}

# Starts from `terms`, and adds curves and pairs for as long as score tests call for them.
# `after_first` may add terms, and refine variables, before the search begins.
forward_selection <- function(fit, terms, variables, probes, family, y, weights, time, dose,
                              pairs, after_first = NULL) {
  for (round in 0:(pairs + 1)) {
    fit <- with_terms(fit, terms, variables)
    for (iteration in seq_len(if (family %in% c("mean", "plain")) 1 else 2)) {
      fit <- smooth_step(fit, family, y, weights, time)
    }
    if (round == 0 && !is.null(after_first)) {
      fit <- after_first(fit)
      variables <- fit$variables
    }
    work <- working(family, fit$eta, y, weights, time)
    terms <- more_terms(fit, variables, probes, work$residual * work$weights, dose, pairs)
    if (length(terms) == 0) break
  }
  for (iteration in 1:2) fit <- smooth_step(fit, family, y, weights, time)
  fit
}

# Each row's linear predictor without that row: z - (z - eta) / (1 - h), with h its leverage. Among
# very many rows, the leverages may be taken as spread `evenly`.
left_out_predictor <- function(fit, evenly = FALSE) {
  leverage <- fit$weights * if (evenly) {
    sum(fit$df) / sum(fit$weights)
  } else {
    colSums(backsolve(fit$root, t(fit$design), transpose = TRUE)^2)
  }
  fit$target - (fit$target - fit$eta) / (1 - pmin(leverage, most_leverage))
}

# The variance of what the interactions add to the fit.
pair_variance <- function(fit) {
  paired <- c(FALSE, vapply(fit$terms, function(term) !is.null(term$j), NA)[fit$term])
  stats::var(drop(fit$design[, paired, drop = FALSE] %*% fit$beta[paired]))
}

# `family` is "mean", "plain" (the same, trusting every row), "spread" (the log of a mean size),
# "binomial" (a logit) or "hazard" (Cox's model: `y` is the event and `time` its time).
# `left_out` is about each row's fit without that row.
smooth_fit <- function(x, y, weights, family, dose = 0, classes = FALSE, time = NULL, pairs = 8,
                       variables = smooth_variables(x, dose, classes), cluster = NULL) {
  weights <- weights * sum(weights) / sum(weights^2)
  centre <- sum(weights * y) / sum(weights)
  effect <- design_effect(weights * (y - centre), if (family %in% c("spread", "plain")) cluster)
  weights <- weights / effect
  start <- null_predictor(family, centre)
  if (all(y == y[1]) || length(variables) == 0) {
    flat <- rep(start, length(y))
    surface <- as_surface(start, NULL, NULL, NULL, x)
    return(list(surface = surface, fitted = flat, deeper = 0, left_out = flat, pair_variance = 0))
  }
  # The mean is fitted about 0, so that an outcome far from 0 loses no digits.
  squares <- family %in% c("mean", "plain")
  shift <- if (squares) centre else 0
  y <- y - shift
  probes <- search_probes(variables, cluster)
  fit <- forward_selection(
    null_fit(length(y), start - shift, squares), first_terms(variables, dose), variables, probes,
    family, y, weights, time, dose, pairs
  )
  beta <- c(fit$beta[1] + shift, fit$beta[-1])
  list(
    surface = as_surface(beta[1], split(beta[-1], fit$term), fit$terms, variables, x),
    model = as_varying(beta, fit$terms, variables),
    pilot = as_pilot(fit, family, y, weights, time, effect),
    fitted = fit$eta + shift,
    pair_variance = pair_variance(fit),
    deeper = if (family == "mean" && pairs > 0) {
      leading <- leading_variables(fit, variables, dose, 6)
      deeper_evidence(probes, y - fit$eta, leading) / design_effect(y - fit$eta, cluster)
    } else {
      0
    },
    left_out = shift + left_out_predictor(fit)
  )
}

# The first value at which the weight so far reaches each level.
weighted_quantile <- function(values, weights, levels) {
  sorted <- order(values)
  gathered <- cumsum(weights[sorted]) / sum(weights)
  values[sorted][findInterval(levels - 1e-9, gathered) + 1]
}
