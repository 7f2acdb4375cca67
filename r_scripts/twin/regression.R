# The debiased regression, through R's own glm and ns:
#
#   link E[Y] = link m(X, T) + B(T) theta + g(X) gamma + X beta
#
# An estimate is a list of `values`, `errors` (independent parts by values) and `degrees`.

knot_levels <- list(
  NULL, NULL, c(0.1, 0.5, 0.9), c(0.05, 0.35, 0.65, 0.95), c(0.05, 0.275, 0.5, 0.725, 0.95)
)
most_averaged <- 50000

unscale_dose <- function(t, s) switch(s$dose_scale, none = t, log = exp(t), expm1(t))

hat_functions <- function(t, points) {
  each <- lapply(seq_along(points), function(j) approx(points, points == points[j], t, rule = 2)$y)
  do.call(cbind, each)
}

# The rows with their observed `value`, its `weight`, and their `share` of the population.
study_rows <- function(model, event, debiased, s) {
  rows <- if (debiased) model$data[model$data$calibrates > 0, ] else model$data
  rows$calibrates <- pmax(rows$calibrates, 1)
  known <- rows$known
  until <- followed(rows)
  if (s$kind == "time" && !is.null(event) && is.null(rows$entry)) {
    known <- known | (until >= max(event[is.finite(event)])) %in% TRUE
    until <- pmin(until, max(event[is.finite(event)]))
  }
  rows$weight <- 0
  for (own in split(which(known), rows$calibrates[known])) {
    rows$weight[own] <- model$factors$rows(rows[own, ], rows$calibrates[own[1]], until[own])
  }
  rows$weight <- rows$weight / max(rows$weight)
  rows$value <- ifelse(known, observed_value(rows, event, s), 0)
  rows$share <- if (is.null(rows$entry)) rows$design else rows$weight
  rows$time <- if (is.null(event) && !is.null(rows$person_time)) rows$person_time else 1
  rows
}

dose_spline <- function(t, gps, count, s) {
  masses <- scale_dose(as.numeric(gps$masses), s)
  others <- t[!t %in% masses]
  if (isTRUE(gps$only_masses) || length(unique(others)) < 2) {
    values <- sort(unique(t))
    return(list(masses = values, anchors = values, columns = function(t) hat_functions(t, values)))
  }
  knots <- unique(quantile(others, knot_levels[[count]], names = FALSE))
  if (length(knots) < 3 || length(knots) > length(unique(others))) knots <- range(others)
  columns <- function(t) {
    inner <- knots[-c(1, length(knots))]
    cbind(1, splines::ns(t, knots = inner, Boundary.knots = range(knots)), outer(t, masses, "=="))
  }
  list(masses = masses, knots = knots, anchors = union(masses, knots), columns = columns)
}

# E[functions(T) | x] under the GPS, by the midpoint rule.
given_covariates <- function(model, rows, all_doses, functions, s) {
  gps <- model$gps[[1]]
  doses <- as.numeric(gps$masses)
  widths <- rep(1, length(doses))
  others <- all_doses[!all_doses %in% scale_dose(doses, s)]
  if (!isTRUE(gps$only_masses) && length(others) > 0) {
    edges <- unique(quantile(others, c(0, pnorm(seq(-2.75, 2.75, 0.25)), 1), names = FALSE))
    doses <- c(doses, unscale_dose(edges[-1] - diff(edges) / 2, s))
    widths <- c(widths, diff(edges))
  }
  own <- cbind(seq_len(nrow(rows)), pmin(rows$calibrates, length(model$gps)))
  density <- vapply(doses, function(dose) {
    do.call(cbind, lapply(model$gps, function(fit) fit$density(at_dose(rows, dose, s))))[own]
  }, numeric(nrow(rows)))
  probability <- sweep(density, 2, widths, "*") + 1e-300
  probability %*% functions(scale_dose(doses, s)) / rowSums(probability)
}

# Clusters by estimates, centred within their strata, as the survey package has them.
design_errors <- function(influence, rows) {
  totals <- rowsum(influence, unit_of(rows))
  stratum <- rep(1, nrow(totals))
  if (!is.null(rows$stratum)) stratum <- tapply(rows$stratum, unit_of(rows), min)
  size <- ave(as.numeric(stratum), stratum, FUN = length)
  centred <- totals - (size > 1) * apply(totals, 2, ave, stratum)
  list(
    errors = centred * sqrt(size / pmax(size - 1, 1)),
    degrees = max(1, nrow(totals) - length(unique(stratum)))
  )
}

# The columns that the others do not explain.
independent_columns <- function(z, weights) {
  gram <- crossprod(z * sqrt(weights))
  size <- sqrt(pmax(diag(gram), 1e-300))
  root <- suppressWarnings(chol(gram / outer(size, size), pivot = TRUE, tol = 1e-9))
  sort(attr(root, "pivot")[seq_len(attr(root, "rank"))])
}

# glm never shortens a step that makes the fit worse, and can then run off. These steps do.
safe_start <- function(z, y, weights, offset, family) {
  loss <- function(beta) sum(family$dev.resids(y, family$linkinv(offset + z %*% beta), weights))
  beta <- numeric(ncol(z))
  for (iteration in 1:8) {
    eta <- drop(offset + z %*% beta)
    slope <- family$mu.eta(eta)
    step <- lm.wfit(z, (y - family$linkinv(eta)) / slope, weights * slope)$coefficients
    step[is.na(step)] <- 0
    halves <- Filter(function(share) isTRUE(loss(beta + share * step) <= loss(beta)), 2^-(0:30))
    beta <- beta + c(halves, 0)[1] * step
  }
  beta
}

# A quasi-likelihood fit, with its scores corrected for leverage: HC2, or CR2 for clusters.
sandwich_glm <- function(z, y, rows, weights, offset, link) {
  family <- switch(link, identity = gaussian(), log = quasipoisson(), logit = quasibinomial())
  kept <- independent_columns(z, weights * family$mu.eta(offset))
  z <- z[, kept, drop = FALSE]
  start <- safe_start(z, y, weights, offset, family)
  fit <- suppressWarnings(glm(
    y ~ 0 + z, family, weights = weights, offset = offset, start = start,
    control = list(epsilon = 1e-14, maxit = 60)
  ))
  working <- weights * family$mu.eta(fit$linear.predictors)
  decomposed <- qr(z * sqrt(working), tol = 1e-14)
  white <- qr.Q(decomposed)
  inflation <- function(h) ifelse(h < 1 - 1e-8, 1 / sqrt(pmax(1 - h, 1e-300)), 0)
  pearson <- weights * (y - fitted(fit)) / pmax(sqrt(working), 1e-300)
  if (is.null(rows$cluster) || !is.null(rows$stratum)) {
    pearson <- pearson * inflation(rowSums(white^2))
  } else {
    for (own in split(seq_along(y), rows$cluster)) {
      parts <- svd(white[own, , drop = FALSE])
      along <- (inflation(parts$d^2) - 1) * crossprod(parts$u, pearson[own])
      pearson[own] <- pearson[own] + parts$u %*% along
    }
  }
  list(
    kept = kept, z = z, beta = coef(fit), working = working, scores = sqrt(working) * pearson,
    bread = chol2inv(qr.R(decomposed)), family = family
  )
}

# The expected doses of which lines in `x` leave over 1%.
beyond_lines <- function(expected, x) {
  if (ncol(expected) == 0 || ncol(x) == 0) {
    return(expected)
  }
  left <- cbind(lm.fit(cbind(1, x), expected)$residuals)
  expected[, apply(left, 2, var) > 0.01 * apply(expected, 2, var), drop = FALSE]
}

# What g(X), in each group, adds to X: the principal components of its residuals, in the basis that
# makes the `own` spline orthonormal.
spline_adjusters <- function(own, expected, group, x) {
  kept <- independent_columns(own, 1)
  white <- expected[, kept, drop = FALSE] %*% solve(chol(crossprod(own[, kept, drop = FALSE])))
  indicators <- outer(group, seq_len(max(group)), "==")
  by_group <- do.call(cbind, lapply(seq_len(max(group)), function(k) white * indicators[, k]))
  lines <- cbind(indicators, x)
  lines <- lines[, independent_columns(lines, 1), drop = FALSE]
  components <- svd(qr.resid(qr(lines + 0, tol = 1e-14), by_group))
  sqrt(nrow(own)) * components$u[, components$d^2 > 1e-9, drop = FALSE]
}

# X, less any person-time, whose log stands for it in the debiased regression.
regression_covariates <- function(rows, information, debiased, s) {
  x <- covariates(rows)
  enough <- !debiased || 2 * ncol(x) <= information
  x <- x[, enough & seq_len(ncol(x)) != s$person_time_column, drop = FALSE]
  if (debiased) x <- cbind(x, beyond_lines(expected_doses(rows), x))
  if (debiased && !is.null(rows$person_time)) x <- cbind(x, log(rows$person_time))
  sweep(x, 2, colMeans(x) * (colSums(x != 0 & x != 1) > 0))
}

# The offset of any rows: by their own folds' models, and by every replicate of the model.
regression_offsets <- function(model, rows, event, link, debiased, s) {
  mean <- weighted.mean(rows$value, rows$weight)
  if (mean == 0 || link == "logit" && mean == 1) mean <- abs(mean - 0.5 / nrow(rows))
  to <- make.link(link)$linkfun
  linked <- function(v) {
    highest <- if (link == "logit") 1 - 0.01 * (1 - mean) else Inf
    if (link == "identity") v else to(clip(v, 0.01 * mean, highest))
  }
  rate <- mean / weighted.mean(rows$time, rows$weight)
  list(
    own = function(new) {
      if (debiased) linked(drop(held_out(model, new, NULL, event, s))) else to(rate * new$time)
    },
    replicates = function(new) {
      folds <- distributions(model, new, s, draws = length(model$fits) == 1)
      linked(do.call(cbind, lapply(folds, estimand, event, s)))
    }
  )
}

regression_surface <- function(model, event, debiased, grouped, s) {
  rows <- study_rows(model, event, debiased, s)
  rows$subgroup <- if (grouped) rows$subgroup + 1 else 1
  link <- if (is.null(event)) s$regression_link else "logit"
  y <- rows$value[rows$weight > 0]
  information <- switch(link, logit = min(sum(y), sum(1 - y)), log = sum(y != 0), length(y))
  count <- 3 + sum(information / max(rows$subgroup) >= c(100, 10000))
  spline <- dose_spline(rows$t, model$gps[[1]], count, s)
  x <- regression_covariates(rows, information, debiased, s)
  adjusters <- x[, 0]
  if (debiased) {
    expected <- given_covariates(model, rows, rows$t, spline$columns, s)
    adjusters <- spline_adjusters(spline$columns(rows$t), expected, rows$subgroup, x)
  }
  controls <- cbind(adjusters, x)
  by_group <- function(columns, members) {
    do.call(cbind, lapply(seq_len(max(rows$subgroup)), function(k) {
      columns * (rows$subgroup[members] == k)
    }))
  }
  columns <- function(new, members) {
    cbind(by_group(spline$columns(new$t), members), controls[members, , drop = FALSE])
  }
  offsets <- regression_offsets(model, rows, event, link, debiased, s)
  everybody <- seq_len(nrow(rows))
  fit <- sandwich_glm(
    columns(rows, everybody), rows$value, rows, rows$weight, offsets$own(rows), link
  )
  first <- head(everybody, most_averaged)
  if (debiased) {
    absorbed <- lm.wfit(
      fit$z[first, , drop = FALSE], offsets$replicates(rows[first, ]), fit$working[first],
      tol = 1e-12
    )$coefficients
    fit$absorbed <- cbind(replace(absorbed, is.na(absorbed), 0))
  }
  c(fit, list(
    rows = rows, spline = spline, controls = controls, link = link, offsets = offsets,
    design = function(new, members) columns(new, members)[, fit$kept, drop = FALSE],
    folds = length(model$fits)
  ))
}

surface_predictor <- function(surface, new, members) {
  surface$offsets$own(new) + drop(surface$design(new, members) %*% surface$beta)
}

# What the regression leaves of the outcome model's error, on the first `most` members.
model_errors <- function(surface, new, members, slopes, most) {
  if (is.null(surface$absorbed)) {
    return(numeric())
  }
  first <- head(seq_along(members), most)
  left <- surface$offsets$replicates(new[first, ]) -
    surface$design(new[first, ], members[first]) %*% surface$absorbed
  sums <- drop(slopes[first] %*% left)
  if (length(first) < length(members)) sums <- sums * sum(slopes) / sum(slopes[first])
  if (surface$folds > 1) fold_jackknife(sums) else (sums[-1] - sums[1]) / sqrt(length(sums) - 1)
}

# sum share_i mu(x_i, t_i). `influence(mu)` is what the members add to its error by being a sample.
weighted_sum <- function(surface, new, members, share, influence, most = Inf) {
  eta <- surface_predictor(surface, new, members)
  means <- surface$family$linkinv(eta)
  slopes <- share * surface$family$mu.eta(eta)
  gradient <- crossprod(surface$design(new, members), slopes)
  of_rows <- surface$z %*% (surface$bread %*% gradient) * surface$scores
  of_rows[members] <- of_rows[members] + influence(means)
  estimate <- design_errors(of_rows, surface$rows)
  of_model <- model_errors(surface, new, members, slopes, most)
  list(
    values = sum(share * means), errors = cbind(c(estimate$errors, of_model)),
    degrees = estimate$degrees
  )
}

surface_average <- function(surface, new, members, most = Inf) {
  share <- new$share / sum(new$share * new$time)
  influence <- function(means) share * (means - new$time * sum(share * means))
  weighted_sum(surface, new, members, share, influence, most)
}
