# The population's curve, its contrasts and a shift, from the regression.

joined <- function(estimates) {
  list(
    values = unlist(lapply(estimates, `[[`, "values")),
    errors = do.call(cbind, lapply(estimates, `[[`, "errors")), degrees = estimates[[1]]$degrees
  )
}

minus <- function(a, b) {
  list(values = a$values - b$values, errors = a$errors - b$errors, degrees = a$degrees)
}

picked <- function(estimate, which) {
  estimate$values <- estimate$values[which]
  estimate$errors <- estimate$errors[, which, drop = FALSE]
  estimate
}

group_members <- function(surface, group) {
  which(surface$rows$subgroup == group & surface$rows$share > 0)
}

curve_at <- function(surface, doses, group, s) {
  members <- group_members(surface, group)
  at <- function(dose, members) {
    surface_average(surface, at_dose(surface$rows[members, ], dose, s), members, 400)
  }
  each <- lapply(doses, at, head(members, most_averaged))
  if (length(members) > most_averaged) {
    middle <- median(surface$rows$dose[members])
    excess <- minus(at(middle, head(members, most_averaged)), at(middle, members))
    each <- lapply(each, minus, excess)
  }
  joined(each)
}

wald_limits <- function(estimate, level, link = "identity") {
  link <- links[[link]]
  se <- sqrt(colSums(estimate$errors^2))
  centre <- link$to(estimate$values)
  margin <- qt((1 + level) / 2, estimate$degrees) * se / pmax(link$slope(link$back(centre)), 1e-300)
  data.frame(
    estimate = estimate$values, lower = link$back(centre - margin),
    upper = link$back(centre + margin), se = se
  )
}

# Errors that take a limit up to the exact one for no events, where it falls short of that.
few_events <- function(surface, curve, t, group, level) {
  at <- surface$spline$columns(t)
  y <- surface$rows$value[surface$rows$weight > 0]
  if (surface$link == "identity" || surface$link == "log" && all(y != 0)) {
    return(0 * t(at))
  }
  rows <- surface$rows[surface$rows$subgroup == group & surface$rows$weight > 0, ]
  own <- surface$spline$columns(rows$t)
  weight <- rows$weight * rows$time
  meat <- eigen(crossprod(own * sqrt(weight * rows$weight)), symmetric = TRUE)
  pattern <- sqrt(pmax(meat$values, 0)) * t(meat$vectors) %*%
    MASS::ginv(crossprod(own * sqrt(weight)), 1e-13) %*% t(at)
  size <- sqrt(colSums(pattern^2))
  limits <- wald_limits(curve, level, surface$link)
  exact <- -log((1 - level) / 2) * size^2 * if (any(y > 0)) mean(y[y > 0]) else 1
  if (surface$link == "logit") exact <- -expm1(-exact)
  short <- limits$upper < exact | surface$link == "logit" & 1 - limits$lower < exact
  sweep(pattern, 2, short * exact / size / qt((1 + level) / 2, curve$degrees), "*")
}

group_curve <- function(surface, doses, group, level, s) {
  curve <- curve_at(surface, doses, group, s)
  allowance <- few_events(surface, curve, scale_dose(doses, s), group, level)
  curve$errors <- rbind(curve$errors, (seq_len(max(surface$rows$subgroup)) == group) %x% allowance)
  curve$sparse <- colSums(allowance != 0) > 0
  curve
}

# Whether anybody in the group got such a dose.
is_known <- function(surface, doses, group, s) {
  t <- surface$rows$t[group_members(surface, group)]
  asked <- scale_dose(doses, s)
  masses <- surface$spline$masses
  inside <- asked >= min(t) & asked <= max(t) & !in_gap(asked, find_gaps(t[!t %in% masses]))
  ifelse(asked %in% masses, asked %in% t, inside)
}

# Fieller's limits are the roots of (a - r b)^2 = t^2 var(a - r b).
fieller <- function(a, b, level) {
  squared <- qt((1 + level) / 2, a$degrees)^2
  ratio <- ifelse(a$values >= 0 & b$values > 0, a$values / b$values, NA)
  errors <- sweep(a$errors - sweep(b$errors, 2, ratio, "*"), 2, b$values, "/")
  relative <- sweep(b$errors, 2, b$values, "/")
  variance <- colSums(errors^2)
  tilt <- squared * colSums(errors * relative)
  discriminant <- tilt^2 + (1 - squared * colSums(relative^2)) * squared * variance
  root <- sqrt(pmax(discriminant, 0))
  reach <- function(sum) ifelse(sum > 0 & discriminant >= 0, squared * variance / sum, Inf)
  data.frame(
    estimate = ratio, lower = pmax(ratio - reach(root - tilt), 0),
    upper = ratio + reach(root + tilt), se = sqrt(variance)
  )
}

shift_change <- function(model, surface, group, s) {
  members <- group_members(surface, group)
  rows <- surface$rows[members, ]
  masses <- model$gps[[1]]$masses
  new <- s$curve$times * rows$dose + s$curve$by
  for (mass in masses) new[abs(new - mass) <= 1e-9 * abs(mass)] <- mass
  new <- ifelse(new >= s$dose_range[1] & new <= s$dose_range[2], new, rows$dose)
  asked <- new
  if (isTRUE(model$gps[[1]]$only_masses)) {
    asked <- masses[max.col(-abs(outer(new, masses, "-")), "first")]
  }
  asked <- at_dose(rows, asked, s)
  density <- average(lapply(model$gps, function(fit) fit$density(asked)))
  after <- at_dose(rows, ifelse(model$h$supports(asked, density), new, rows$dose), s)
  minus(surface_average(surface, after, members), surface_average(surface, rows, members))
}

# The curve, its differences and ratios against the first dose, and the shift, by group and pair.
curve_table <- function(model, s) {
  level <- s$curve$level
  surface <- regression_surface(model, s$curve$event, s$curve$method == "debiased", TRUE, s)
  groups <- seq_len(max(surface$rows$subgroup))
  curves <- lapply(groups, function(k) group_curve(surface, s$curve$doses, k, level, s))
  known <- lapply(groups, function(k) is_known(surface, s$curve$doses, k, s))
  later <- seq_along(s$curve$doses)[-1]
  pairs <- if (length(groups) > 1) combn(length(groups), 2, simplify = FALSE)
  of_pairs <- function(each) lapply(pairs, function(pair) minus(each[[pair[2]]], each[[pair[1]]]))
  shown <- function(figure, tables, known) {
    do.call(rbind, lapply(seq_along(tables), function(k) {
      tables[[k]][!known[[k]], ] <- NA
      cbind(figure = figure, group = k, tables[[k]])
    }))
  }
  levels <- lapply(curves, function(curve) {
    limits <- wald_limits(curve, level, surface$link)
    highest <- if (surface$link == "logit") 1 else Inf
    plain <- lapply(wald_limits(curve, level)[2:3], clip, 0, highest)
    limits[curve$sparse, 2:3] <- data.frame(plain)[curve$sparse, ]
    limits
  })
  from_first <- function(curve) minus(picked(curve, later), picked(curve, 0 * later + 1))
  changes <- lapply(curves, from_first)
  logs <- lapply(curves, function(curve) {
    curve$errors <- sweep(curve$errors, 2, curve$values, "/")
    curve$values <- log(ifelse(curve$values > 0, curve$values, NA))
    from_first(curve)
  })
  ratios <- lapply(curves, function(curve) {
    fieller(picked(curve, later), picked(curve, 0 * later + 1), level)
  })
  between <- lapply(of_pairs(logs), function(gap) {
    limits <- wald_limits(gap, level)
    cbind(exp(limits[1:3]), se = limits$se * exp(gap$values))
  })
  both <- lapply(known, function(each) each[later] & each[1])
  both <- c(both, lapply(pairs, function(pair) both[[pair[1]]] & both[[pair[2]]]))
  with_pairs <- function(each) lapply(c(each, of_pairs(each)), wald_limits, level)
  table <- rbind(
    shown("curve", levels, known), shown("difference", with_pairs(changes), both),
    shown("ratio", c(ratios, between), both)
  )
  if (s$curve$times == 1 && s$curve$by == 0) {
    return(table)
  }
  shifts <- with_pairs(lapply(groups, function(k) shift_change(model, surface, k, s)))
  rbind(table, shown("shift", shifts, rep(TRUE, length(shifts))))
}
