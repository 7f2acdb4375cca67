# The dose to choose, its window and its band, and the value of choosing.

# From people by doses: the place of each person's dose, or NA if there is none.
choose_place <- function(values, offered, rule) {
  best <- ifelse(offered, rule$sign * values, -Inf)
  top <- apply(best, 1, max)
  good <- offered &
    if (is.null(rule$enough)) best >= top - 1e-10 * abs(top) else values >= rule$enough
  apply(good, 1, function(each) which(each)[1])
}

# The model's departures from the common curve, at the rule's doses and at each row's own.
departures <- function(surface, rows, values, own, share, s) {
  level <- rowMeans(values)
  common <- lm.wfit(surface$spline$columns(rows$t), own - level, share, tol = 1e-9)
  slopes <- replace(common$coefficients, is.na(common$coefficients), 0)
  curve <- drop(surface$spline$columns(scale_dose(s$doses, s)) %*% slopes)
  list(grid = sweep(values - level, 2, curve), own = common$residuals)
}

# The value of each rule, and how `near` each calibration row lies to its tailored dose.
evaluate_rule <- function(model, s) {
  rows <- calibration_sample(model, 20000)
  rule <- s$rule
  values <- held_out(model, rows, s$doses, rule$event, s)
  own <- drop(held_out(model, rows, NULL, rule$event, s))
  points <- test_points(model, rows[names(rows) != "predicted"], s, predicted = FALSE)
  offered <- by_dose(model, points, FALSE, function(alike, calibration, weights, test_weight) {
    is_answered(sum(weights), test_weight, s$level)
  })
  offered <- matrix(offered, nrow(rows), byrow = TRUE)
  single <- integer(nrow(rows))
  for (held in split(seq_len(nrow(rows)), rows$calibrates)) {
    overall <- crossprod(rows$population[held], ifelse(offered, values, own)[held, , drop = FALSE])
    anybody <- rbind(colSums(offered[held, , drop = FALSE]) > 0)
    single[held] <- choose_place(overall / sum(rows$population[held]), anybody, rule)
  }
  single[!offered[cbind(seq_along(single), single)] %in% TRUE] <- NA
  y <- observed_value(rows, rule$event, s)
  share <- rows$population / sum(rows$population)
  surface <- regression_surface(model, rule$event, TRUE, FALSE, s)
  members <- head(which(surface$rows$known), 20000)
  as_given <- surface$rows[members, ]
  none <- numeric(nrow(rows))
  departure <- departures(surface, as_given, values, own, share, s)
  scored <- lapply(list(choose_place(values, offered, rule), single), function(place) {
    near <- none
    for (own_dose in split(seq_along(place), place)) {
      near[own_dose] <- model$h$kernel(rows$t[own_dose], scale_dose(s$doses[place[own_dose[1]]], s))
    }
    for (power in c(2.5, 1, 0.4, 0.16, 0.06)) {
      weights <- rows$weight * near^power
      if (sum(weights)^2 >= 150 * sum(weights^2) && sum(weights) > 0) break
    }
    moved <- !is.na(place)
    weights <- weights / max(sum(weights), 1e-300)
    after <- at_dose(as_given, ifelse(moved, s$doses[place], rows$dose), s)
    mean_at <- function(new) surface$family$linkinv(surface_predictor(surface, new, members))
    residual <- y - mean_at(as_given)
    correction <- sum(weights * residual)
    value <- ifelse(moved, mean_at(after) + correction, y)
    kernel <- sum(share[moved]) * weights
    influence <- share * (value - sum(share * value)) + kernel * (residual - correction)
    chosen <- departure$grid[cbind(seq_along(place), place)]
    gap <- sum((share * chosen)[moved]) - sum(kernel * departure$own)
    ridge <- sum(share * residual^2) * sum(share^2) / 4
    leverage <- share * departure$own / max(sum(share * departure$own^2) + ridge, 1e-300)
    slope <- sum(leverage * residual)
    influence <- influence + gap * leverage * (residual - slope * departure$own)
    estimate <- minus(
      weighted_sum(surface, after, members, share * moved, function(means) influence),
      weighted_sum(surface, as_given, members, kernel, function(means) none)
    )
    c(list(values = sum(share * value) + gap * slope, near = near^power), estimate[-1])
  })
  of_outcomes <- function(means) share * (y - sum(share * y))
  given <- weighted_sum(surface, as_given, members, none, of_outcomes)
  given$values <- sum(share * y)
  all <- joined(c(scored, list(given, minus(scored[[1]], scored[[2]]), minus(scored[[1]], given))))
  list(
    estimate = all$values, se = sqrt(colSums(all$errors^2)),
    near = c(scored[[1]]$near, 0)[match(model$calibration$place, rows$place, nrow(rows) + 1)]
  )
}

# People by doses: those that cannot be told from the chosen one.
choice_window <- function(model, points, values, criterion, place, s) {
  rule <- s$rule
  flat <- isTRUE(dose_tests(model, s)[1] >= 0.05)
  grid <- function(v) matrix(v, nrow(criterion), ncol(criterion), byrow = TRUE)
  if (flat || !has_interval(model)) {
    return(grid(flat))
  }
  tilt <- tilted(model, points$rows, c(t(criterion)), rule$event, s)
  margin <- function(values) critical_value(model, s) * sqrt(replicate_variance(model, values))
  if (!is.null(rule$enough)) {
    surely <- grid(tilt[, 1] - margin(values) >= rule$enough) & col(criterion) >= place
    passed <- surely %*% upper.tri(diag(ncol(criterion))) > 0
    return(grid(tilt[, 2] + margin(values) >= rule$enough) & !passed)
  }
  own <- ((seq_along(place) - 1) * ncol(criterion) + place)[points$person]
  if (rule$sign < 0) tilt <- tilt[, 2:1, drop = FALSE]
  gap <- rule$sign * (tilt[own, 1] - tilt[, 2])
  grid(
    gap - margin(lapply(values, function(v) v - v[own, , drop = FALSE]))
  ) <= 1e-9 * abs(criterion)
}

predict_choice <- function(model, people, points, bands, s) {
  grid <- function(v) matrix(v, nrow(people), byrow = TRUE)
  values <- lapply(distributions(model, points$rows, s, TRUE), estimand, s$rule$event, s)
  criterion <- grid(average(lapply(values, function(v) v[, 1])))
  offered <- grid(!bands$unbounded)
  place <- choose_place(criterion, offered, s$rule)
  has_dose <- !is.na(place)
  place[!has_dose] <- 1
  window <- choice_window(model, points, values, criterion, place, s) & offered
  end <- function(pick, way) {
    at <- apply(window, 1, function(each) pick(c(which(each), if (!any(each)) NA)))
    limit <- apply(offered, 1, function(each) pick(c(which(each), if (!any(each)) NA)))
    beside <- ifelse(
      at == limit | s$doses[at] %in% model$gps[[1]]$masses, at, at + way * s$rule$fine
    )
    (s$doses[at] + s$doses[beside]) / 2
  }
  people$dose <- s$doses[place]
  model$calibration$near <- evaluate_rule(model, s)$near
  chosen <- predict_bands(model, test_points(model, people, s[names(s) != "doses"]), s)
  ordinary <- bands[(seq_along(place) - 1) * length(s$doses) + place, ]
  chosen[chosen$unbounded, ] <- ordinary[chosen$unbounded, ]
  choices <- data.frame(
    choice_dose = people$dose, choice_window_low = end(min, -1), choice_window_high = end(max, 1),
    choice_lower = chosen$lower, choice_upper = chosen$upper
  )
  choices[!has_dose, ] <- NA
  choices[points$person, ]
}
