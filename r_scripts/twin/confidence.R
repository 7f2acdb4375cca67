# Confidence intervals for a mean or a risk, and for its change from a reference dose.

# The mean or, with `event`, the probability of an outcome over its first end and up to its second.
estimand <- function(at, event, s) {
  bounds <- s$outcome_bounds
  if (is.null(event)) {
    return(clip(at$mean(), bounds[1], min(bounds[2], s$horizon)))
  }
  under <- function(v) {
    inside <- is.finite(v) && v >= bounds[1] && v < bounds[2]
    if (inside) at$cdf(continuous(v, s)) else 1 * (v >= bounds[2])
  }
  clip(under(event[2]) - under(event[1]) + 0 * at$mean(), 0, 1)
}

# What the estimand is the expectation of. A row that reached the horizon has its event later.
observed_value <- function(rows, event, s) {
  y <- if (s$kind == "time") ifelse(rows$event == 1, rows$y, Inf) else rows$y
  if (is.null(event)) rows$y else 1 * (y > event[1] & y <= event[2])
}

has_interval <- function(model) {
  outcome <- attributes(model$fits[[1]]$outcome)
  length(model$fits) > 1 || isTRUE(outcome$mostly_smooth) || !is.null(outcome$posterior)
}

# For a list, by fold, of matrices whose columns are the estimate and then each draw.
replicate_variance <- function(model, values) {
  count <- length(values)
  folds <- do.call(cbind, lapply(values, function(v) v[, 1]))
  jackknife <- (count - 1) * rowMeans((folds - rowMeans(folds))^2)
  if (ncol(values[[1]]) == 1 || !has_interval(model)) {
    return(if (has_interval(model)) jackknife else NA * jackknife)
  }
  drawn <- average(lapply(values, function(v) rowMeans((v[, -1, drop = FALSE] - v[, 1])^2)))
  drawn <- drawn * if (count > 1) 1 - 1 / count else 1
  weight <- if (isTRUE(attr(model$fits[[1]]$outcome, "mostly_smooth"))) 1 / max(count - 1, 1) else 1
  drawn + weight * pmax(jackknife - drawn, 0)
}

critical_value <- function(model, s) {
  degrees <- if (models_distribution(s)) s$outcome_model$error_draws else length(model$fits) - 1
  posterior <- attr(model$fits[[1]]$outcome, "posterior")
  if (!is.null(posterior)) degrees <- ncol(posterior(model$data[1, ]))
  qt((1 + s$interval_level) / 2, max(1, min(degrees, s$clusters - 1)))
}

# The least and the most that `value` can be under hidden confounding, as two columns.
tilted <- function(model, rows, value, event, s) {
  odds <- s$gamma^c(-2, 2)
  if (s$gamma == 1) {
    return(cbind(value, value))
  }
  if (!is.null(event) || s$kind == "binary") {
    return(outer(value, odds) / (outer(value, odds) + 1 - value))
  }
  bounded <- function(v) clip(v, s$outcome_bounds[1], min(s$outcome_bounds[2], s$horizon))
  folds <- distributions(model, rows, s)
  scores <- seq(-4.5, 4.5, length.out = 61)
  nodes <- do.call(cbind, lapply(pnorm(scores), function(level) {
    bounded(average(lapply(folds, function(at) at$quantile(level))))
  }))
  mass <- dnorm(scores) / sum(dnorm(scores))
  sums <- nodes %*% (mass * outer(1:61, 1:61, "<="))
  missed <- value - sums[, 61]
  means <- lapply(odds, function(each) {
    total <- sums + pmin(missed, 0) + each * (sums[, 61] - sums + pmax(missed, 0))
    sweep(total, 2, cumsum(mass) + each * (1 - cumsum(mass)), "/")
  })
  bounded(cbind(pmin(apply(means[[1]], 1, min), value), pmax(apply(means[[2]], 1, max), value)))
}

# The estimates, their replicates, their bounds under gamma, and any further variance.
estimated <- function(model, points, bands, event, s) {
  values <- lapply(distributions(model, points$rows, s, TRUE), estimand, event, s)
  estimate <- average(lapply(values, function(v) v[, 1]))
  size <- Inf
  if (!is.null(event)) estimate <- predict_risk(model, points, bands, event, s)$risk
  if (!models_distribution(s) && (!is.null(event) || s$kind == "binary")) {
    if (is.null(event)) estimate <- clip(bands$mean, 0, 1)
    size <- 2 + drop(by_dose(model, points, 0, function(alike, rows, w, own) sum(w)^2 / sum(w^2)))
  }
  estimate[bands$unbounded] <- NA
  shrunk <- function(v) v + (1 - 2 * v) / size
  values <- lapply(values, shrunk)
  added <- shrunk(estimate) * (1 - shrunk(estimate)) / size
  tilt <- tilted(model, points$rows, shrunk(estimate), event, s)
  list(estimate = estimate, values = values, tilt = tilt, added = added)
}

links <- list(
  identity = list(to = identity, back = identity, slope = function(v) 1),
  log = list(
    to = function(v) log(pmax(v, 1e-300)), back = function(v) exp(pmin(v, 700)), slope = identity
  ),
  logit = list(
    to = function(v) qlogis(clip(v, 1e-9, 1 - 1e-9)), back = plogis,
    slope = function(v) v * (1 - v)
  )
)

confidence_interval <- function(model, estimates, link, s) {
  centre <- if (link == "logit") estimates$tilt else cbind(estimates$estimate)
  link <- links[[link]]
  slope <- link$slope(link$back(rowMeans(link$to(centre))))
  variance <- replicate_variance(model, lapply(estimates$values, link$to))
  error <- sqrt(variance + estimates$added / pmax(slope^2, 1e-300)) + 0 * estimates$estimate
  ends <- link$back(link$to(estimates$tilt) + outer(critical_value(model, s) * error, c(-1, 1)))
  data.frame(
    se = error * slope, ci_lower = pmin(ends[, 1], estimates$estimate),
    ci_upper = pmax(ends[, 2], estimates$estimate)
  )
}

predict_interval <- function(model, points, bands, event, s) {
  risk <- !is.null(event) || s$kind == "binary"
  link <- if (risk) "logit" else if (models_distribution(s) && s$not_negative) "log" else "identity"
  interval <- confidence_interval(model, estimated(model, points, bands, event, s), link, s)
  if (!risk) {
    highest <- min(s$outcome_bounds[2], s$horizon)
    interval[-1] <- lapply(interval[-1], clip, s$outcome_bounds[1], highest)
  }
  setNames(interval, paste0(if (is.null(event)) "mean_" else "risk_", names(interval)))
}

predict_change <- function(model, people, points, bands, s) {
  event <- if (s$compare_risk) s$event
  moved <- estimated(model, points, bands, event, s)
  start <- test_points(model, people, modifyList(s, list(doses = s$reference)))
  base <- estimated(model, start, predict_bands(model, start, s), event, s)
  each <- function(v) if (is.matrix(v)) v[points$person, , drop = FALSE] else v[points$person]
  from <- each(base$estimate)
  base_added <- each(base$added + 0 * base$estimate)
  least <- 1e-3 * pmax(pmin(moved$estimate, from), 1e-100)
  change <- if (s$ratio) function(a, b) pmax(a, least) / pmax(b, least) else `-`
  estimate <- change(moved$estimate, from)
  added <- moved$added + base_added
  if (s$ratio) {
    added <- (moved$added + base_added * estimate^2) / pmax(from, least)^2
    estimate[which(pmin(moved$estimate, from) * s$rows <= pmax(moved$estimate, from, 0))] <- NA
  }
  same <- points$rows$dose == s$reference
  tilt <- change(moved$tilt, each(base$tilt)[, 2:1, drop = FALSE])
  tilt[same, ] <- estimate[same]
  values <- Map(change, moved$values, lapply(base$values, each))
  changes <- list(estimate = estimate, values = values, tilt = tilt, added = added * !same)
  interval <- confidence_interval(model, changes, if (s$ratio) "log" else "identity", s)
  cbind(change = estimate, setNames(interval, paste0("change_", names(interval))))
}
