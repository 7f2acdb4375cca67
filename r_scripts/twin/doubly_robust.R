# The doubly robust curve, its contrasts and a shift. An estimate is a list of `values`, the
# `centres` of their intervals, and `errors`: each cluster's part, and then each fold's.

# What every estimator needs of the study, for the rows that are `members` of a group.
population_study <- function(model, members, event, s) {
  rows <- model$data
  known <- model$calibration[match(rows$place, model$calibration$place), ]
  design <- ifelse(is.na(known$population), 0, known$population) * members
  share <- if (is.null(rows$entry)) rows$design * members else design
  by_fold <- function(new) {
    do.call(cbind, lapply(distributions(model, new, s), function(at) estimand(at, event, s)))
  }
  own <- by_fold(rows)
  residual <- observed_value(rows, event, s) - own[cbind(seq_len(nrow(rows)), rows$calibrates)]
  density <- function(new) {
    each <- sapply(model$gps, function(fit) fit$density(new))
    pmax(each[cbind(seq_len(nrow(new)), pmin(rows$calibrates, ncol(each)))], 5e-324)
  }
  list(
    rows = rows, design = design / sum(design), share = share / sum(share), own = own,
    residual = ifelse(design > 0, residual, 0), by_fold = by_fold, density = density,
    unit = match(unit_of(rows), sort(unique(unit_of(rows)))), cap = 2 * sqrt(nrow(rows)),
    limits = if (is.null(event)) range(rows$y, na.rm = TRUE) else c(0, 1)
  )
}

fold_jackknife <- function(values) (values - mean(values)) * sqrt(1 - 1 / length(values))

# Narrower than the best for a local line, on 200 bins.
chosen_bandwidth <- function(score, value, weight) {
  edges <- seq(min(score), max(score), length.out = 200)
  place <- round((score - edges[1]) / (edges[2] - edges[1])) + 1
  binned <- function(v) drop(rowsum(c(v, numeric(200)), c(place, 1:200)))
  widths <- 0.7 * 0.8^(0:8)
  losses <- sapply(widths, function(width) {
    near <- -outer(edges, edges, "-") / width
    moment <- function(power, v) drop((exp(-near^2 / 2) * near^power) %*% binned(v))
    m <- lapply(0:2, moment, weight)
    size <- pmax(m[[1]] * m[[3]] - m[[2]]^2, 1e-12 * m[[1]]^2 + 1e-300)
    fitted <- (m[[3]] * moment(0, weight * value) - m[[2]] * moment(1, weight * value)) / size
    leverage <- pmin(weight * (m[[3]] / size)[place], 0.99)
    weight * (abs(score) < 2) * ((value - fitted[place]) / (1 - leverage))^2
  })
  worse <- losses - losses[, which.min(colSums(losses))]
  0.6 * widths[which(colSums(worse) <= sqrt(colSums(worse^2)))[1]]
}

# Rows by knots: the weights that interpolate between knots. A mass is its own knot.
between_knots <- function(t, masses, knots) {
  along <- if (is.null(knots)) masses else knots
  low <- findInterval(t, along, all.inside = TRUE)
  part <- (t - along[low]) / (along[low + 1] - along[low])
  hats <- matrix(0, length(t), length(masses) + length(knots))
  first <- if (is.null(knots)) 0 else length(masses)
  hats[cbind(seq_along(t), first + low)] <- 1 - part
  hats[cbind(seq_along(t), first + low + 1)] <- part
  at_mass <- t %in% masses
  hats[at_mass, ] <- outer(match(t[at_mass], masses), seq_len(ncol(hats)), "==")
  hats
}

# A function that gives the smoothed residual at a dose, and then its errors.
residual_smoother <- function(study, weight, means, masses, ranks, asked) {
  t <- study$rows$t
  smooth <- !t %in% masses
  width <- asked$bandwidth
  if (is.null(width) && !is.null(ranks)) {
    width <- chosen_bandwidth(rank_score(ranks, t[smooth]), study$residual[smooth], weight[smooth])
  }
  function(dose) {
    x <- matrix(1, length(t))
    near <- weight * (t == dose)
    if (!dose %in% masses) {
      x <- outer((rank_score(ranks, t) - rank_score(ranks, dose)) / width, 0:2, "^")
      near <- weight * smooth * exp(-(x[, 3] - min(x[, 3])) / 2)
    }
    shares <- (x * near) %*% MASS::ginv(crossprod(x, x * near), 1e-10)
    coefficients <- crossprod(shares, study$residual)
    within <- if (asked$strata) seq_along(t) else study$unit
    leverage <- pmin(rowsum(rowSums(shares * x), within), 0.8)[within]
    error <- shares[, 1] * (study$residual - x %*% coefficients) / (1 - leverage)
    by_model <- t(between_knots(dose, masses, ranks$doses) %*% means) -
      crossprod(study$own, shares[, 1])
    c(coefficients[1], rowsum(error, study$unit), fold_jackknife(by_model))
  }
}

doubly_robust <- function(model, study, s) {
  rows <- study$rows
  gps <- model$gps[[1]]
  masses <- scale_dose(as.numeric(gps$masses), s)
  ranks <- if (!isTRUE(gps$only_masses)) ranks_fit(rows$t[!rows$t %in% masses])
  grid <- c(gps$masses, switch(s$dose_scale, none = identity, log = exp, expm1)(c(ranks$doses, 0)))
  grid <- head(grid, -1)
  some <- head(which(study$share > 0), 400)
  means <- t(sapply(grid, function(dose) {
    crossprod(study$share[some], study$by_fold(at_dose(rows[some, ], dose, s)))
  })) / sum(study$share[some])
  ratio <- fit_marginal(weighted_resample(rows), list(), gps, s)$density(rows) / study$density(rows)
  weight <- pmin(ratio, study$cap) * study$design
  smoothed <- residual_smoother(study, weight / max(weight), means, masses, ranks, s$curve)
  deciles <- if (!is.null(ranks)) approx(ranks$scores, ranks$doses, qnorm(1:9 / 10), rule = 2)$y
  judged <- sapply(c(masses, deciles), smoothed)
  ratios <- judged[1, ]^2 / colSums(judged[1 + seq_len(max(study$unit)), , drop = FALSE]^2)
  kept <- max(0, 1 - (2 / mean(ratios[is.finite(ratios)]))^3)
  t <- scale_dose(s$curve$doses, s)
  places <- between_knots(t, masses, ranks$doses)
  smooth <- if (is.null(ranks)) judged %*% t(places) else sapply(t, smoothed)
  predicted <- held_out(model, rows, grid, s$curve$event, s) %*% t(places)
  regression <- colSums(study$share * predicted)
  people <- rowsum(study$share * sweep(predicted, 2, regression), study$unit)
  unknown <- rowSums(places < 0) > 0 | !t %in% masses & !is.null(ranks) &
    in_gap(t, find_gaps(rows$t[!rows$t %in% masses]))
  smooth[, unknown] <- NA
  within <- function(part) clip(regression + part * smooth[1, ], study$limits[1], study$limits[2])
  errors <- smooth[-1, , drop = FALSE] + rbind(people, matrix(0, ncol(means), length(t)))
  list(values = within(kept), centres = within((1 + kept) / 2), errors = errors)
}

shift_effect <- function(model, study, s) {
  rows <- study$rows
  gps <- model$gps[[1]]
  continuous <- !isTRUE(gps$only_masses)
  at <- function(dose) {
    for (mass in gps$masses) dose[abs(dose - mass) <= 1e-9 * abs(mass)] <- mass
    possible <- dose >= min(rows$dose) & dose <= max(rows$dose) & dose %in% gps$masses != continuous
    list(rows = at_dose(rows, ifelse(possible, dose, rows$dose), s), possible = possible)
  }
  supported <- function(new) {
    model$h$supports(new, average(lapply(model$gps, function(fit) fit$density(new))))
  }
  plain <- function(new) study$density(new) / if (continuous) stretch(new$dose, s) else 1
  after <- at(s$curve$times * rows$dose + s$curve$by)
  before <- at((rows$dose - s$curve$by) / s$curve$times)
  free <- at(rows$dose)$possible
  moves <- after$possible & supported(after$rows) & free
  arrivals <- plain(before$rows) / plain(rows) / if (continuous) s$curve$times else 1
  net <- pmin(arrivals, study$cap) * (before$possible & supported(rows) & free) - moves
  gain <- (study$by_fold(after$rows) - study$own) * moves
  parts <- cbind(gain[cbind(seq_along(net), rows$calibrates)], net * study$residual)
  weights <- cbind(study$share, study$design)
  means <- colSums(weights * parts)
  by_model <- crossprod(gain, study$share) -
    crossprod(study$own, study$design * (net - sum(study$design * net)))
  influence <- rowsum(rowSums(weights * sweep(parts, 2, means)), study$unit)
  list(
    values = sum(means), centres = sum(means), errors = rbind(influence, fold_jackknife(by_model))
  )
}

# Estimates with their limits. Clusters are centred within their strata.
with_limits <- function(estimates, study, s, limits = c(-Inf, Inf)) {
  errors <- estimates$errors
  most <- nrow(errors) - 1
  if (s$curve$strata) {
    stratum <- study$rows$stratum[match(seq_len(max(study$unit)), study$unit)]
    size <- ave(stratum, stratum, FUN = length)
    own <- errors[seq_along(stratum), , drop = FALSE]
    own <- (own - (size > 1) * apply(own, 2, ave, stratum)) * sqrt(size / pmax(size - 1, 1))
    errors[seq_along(stratum), ] <- own
    most <- max(1, length(stratum) - length(unique(stratum)))
  }
  se <- sqrt(colSums(errors^2))
  reach <- se * qt(
    (1 + s$curve$level) / 2, clip(3 * se^4 / pmax(colSums(errors^4), 1e-300), 1, most)
  )
  lean <- 1 + (limits[1] >= 0) * 0.5 * pmin(reach / pmax(estimates$centres, 1e-300), 1)
  data.frame(
    estimate = estimates$values,
    lower = pmax(pmin(estimates$centres - reach, estimates$values), limits[1]),
    upper = pmin(pmax(estimates$centres + reach * lean, estimates$values), limits[2]), se = se
  )
}

# The curve, its differences and ratios against the first dose, and the shift, by group and pair.
doubly_robust_table <- function(model, s) {
  group <- model$data$subgroup
  studies <- lapply(sort(unique(group)), function(g) {
    population_study(model, group == g, s$curve$event, s)
  })
  curves <- lapply(studies, doubly_robust, model = model, s = s)
  with_pairs <- function(each) {
    pairs <- if (length(each) > 1) combn(length(each), 2, simplify = FALSE)
    c(each, lapply(pairs, function(pair) Map(`-`, each[[pair[2]]], each[[pair[1]]])))
  }
  from_first <- function(v) if (is.matrix(v)) v[, -1, drop = FALSE] - v[, 1] else v[-1] - v[1]
  logged <- function(estimates) {
    centres <- ifelse(estimates$values > 0 & estimates$centres > 0, estimates$centres, NA)
    values <- log(estimates$values + 0 * centres)
    list(values = values, centres = log(centres), errors = sweep(estimates$errors, 2, centres, "/"))
  }
  shown <- function(figure, each, ...) {
    do.call(rbind, lapply(seq_along(each), function(k) {
      cbind(figure = figure, group = k, with_limits(each[[k]], studies[[1]], s, ...))
    }))
  }
  changes <- function(each) with_pairs(lapply(each, lapply, from_first))
  ratios <- shown("ratio", changes(lapply(curves, logged)))
  ratios[3:5] <- exp(ratios[3:5])
  ratios$se <- ratios$se * ratios$estimate
  moved <- s$curve$times != 1 || s$curve$by != 0
  rbind(
    shown("curve", curves, studies[[1]]$limits), shown("difference", changes(curves)), ratios,
    if (moved) shown("shift", with_pairs(lapply(studies, shift_effect, model = model, s = s)))
  )
}
