# The mean, quantiles and risks, from the calibration rows' signed scores.

robust_level <- function(level, s) level / (level + (1 - level) / s$gamma^2)

# The `scores`, the `value` that a score proposes on a fold's scale, and the `mean` by smearing.
signed_scores <- function(rows, fits, s) {
  gaps <- function(p) abs(p[, 2:3, drop = FALSE] - p[, 1])
  least <- if (s$has_units) 0 else 0.1 * mean(gaps(rows$predicted)[, 2])
  unit <- function(p, above) {
    both <- if (least == 0) p[, 4:5, drop = FALSE] else pmax(gaps(p), least)
    both[, 1] * (!above) + both[, 2] * above
  }
  value <- function(p, score) p[, 1] + score * unit(p, score > 0)
  gap <- rows$scaled - rows$predicted[, 1]
  scores <- gap / unit(rows$predicted, gap > 0)

  edges <- c(0, 0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.85, 0.92, 0.96, 0.985, 0.995, 1)
  nodes_of <- function(own) {
    share <- (rows$population[own] / sum(rows$population[own]))[order(scores[own])]
    ranked <- pmax(sort(scores[own]), min(scores[own & is.finite(scores)], 0))
    sums <- approx(c(0, cumsum(share)), c(0, cumsum(ranked * share)), edges, rule = 2)$y
    diff(sums) / diff(edges)
  }
  # Scores with no units are on their fold's scale, so each scale has its own nodes.
  scale_names <- vapply(fits, function(fit) fit$scale$name, "")[rows$calibrates]
  has_no_units <- !s$has_units && least == 0
  nodes <- sapply(unique(scale_names), simplify = FALSE, function(name) {
    nodes_of(scale_names == name | !has_no_units)
  })
  scaled <- any(vapply(fits, function(fit) fit$scale$name != "none", NA))
  rescaled <- scaled && min(rows$target) >= 0 && any(rows$target != 0)
  lowest <- if (rescaled || s$kind == "time") 0 else -Inf
  smeared <- function(p, scale) {
    own <- c(nodes[names(nodes) == scale$name], nodes)[[1]]
    each <- lapply(own, function(node) clip(scale$back(value(p, node)), lowest, s$horizon))
    Reduce(`+`, Map(`*`, each, diff(edges)))
  }
  factor <- 1
  if (rescaled && s$kind != "time") {
    total <- sum(vapply(seq_along(fits), function(k) {
      held <- rows[rows$calibrates == k, ]
      sum(held$population * smeared(held$predicted, fits[[k]]$scale))
    }, 0))
    if (is.finite(total) && total > 0) factor <- sum(rows$population * rows$target) / total
  }
  list(
    scores = scores, value = value, mean = function(p, scale) factor * smeared(p, scale),
    cdf = function(p, scaled) {
      findInterval((scaled - p[, 1]) / unit(p, scaled > p[, 1]), sort(scores)) / length(scores)
    }
  )
}

# Each fold's distribution for these rows. A model of a few quantiles is filled out by the scores.
distributions <- function(model, new, s, draws = FALSE, folds = model$fits) {
  lapply(folds, function(fit) {
    if (models_distribution(s)) {
      return(attr(fit$outcome, "distribution")(new, draws))
    }
    p <- fit$outcome(new)
    moves <- matrix(0, nrow(new))
    posterior <- attr(fit$outcome, "posterior")
    if (draws && !is.null(posterior)) moves <- cbind(moves, posterior(new))
    replicated <- function(f) {
      matrix(apply(moves, 2, function(move) f(p + outer(move, c(1, 1, 1, 0, 0)))), nrow(new))
    }
    risk <- replicated(function(p) clip(fit$scale$back(p[, 1]), 0, 1))
    if (s$kind == "binary") {
      cdf <- function(v) if (v < 1) (1 - risk) * (v >= 0) else 1
      return(list(mean = function() risk, cdf = cdf))
    }
    scores <- sort(model$signed$scores)
    list(
      mean = function() replicated(function(p) model$signed$mean(p, fit$scale)),
      cdf = function(v) replicated(function(p) model$signed$cdf(p, fit$scale$to(v))),
      quantile = function(level) {
        fit$scale$back(model$signed$value(p, scores[floor(level * length(scores)) + 1]))
      }
    )
  })
}

# Of the folds' quantiles. An average could fall between a point mass and the other values.
middle_of <- function(model, values) {
  if (!any(vapply(model$fits, function(fit) isTRUE(attr(fit$outcome, "mixed")), NA))) {
    return(average(values))
  }
  apply(do.call(cbind, values), 1, function(v) sort(v)[length(v) %/% 2 + 1])
}

# Calls `f(endpoints, weights, test_weight)` for each question. For a model of the whole
# distribution, the endpoints are the calibration rows' levels in it.
by_question <- function(model, points, otherwise, s, f) {
  by_dose(model, points, otherwise, function(alike, calibration, weights, test_weight) {
    do.call(rbind, lapply(seq_along(alike), function(j) {
      on_scale <- function(p, of_fold) model$signed$value(p, calibration$signed[of_fold])
      proposed <- calibration$signed
      if (!models_distribution(s)) {
        proposed <- cv_plus_endpoints(model, points, alike[j], calibration, on_scale)
      }
      f(proposed, weights, test_weight[j])
    }))
  })
}

predict_quantiles <- function(model, points, bands, s) {
  levels <- s$levels
  open <- ifelse(levels >= 0.5, Inf, -Inf)
  quantiles <- by_question(model, points, open, s, function(proposed, weights, test_weight) {
    total <- sum(weights)
    outward <- robust_level(pmax(levels, 1 - levels), s) * (total + test_weight) * (1 - 1e-12)
    outward[levels == 0.5] <- total / 2 * (1 - 1e-12)
    target_mass <- ifelse(levels < 0.5, total - outward, outward)
    place <- findInterval(target_mass, cumsum(weights[order(proposed)]), left.open = TRUE) + 1
    ifelse(outward > total | total == 0, open, sort(proposed)[place])
  })
  if (models_distribution(s)) {
    folds <- distributions(model, points$rows, s)
    for (j in seq_along(levels)) {
      asked <- clip(quantiles[, j], 0.5 * (levels[j] >= 0.5), 0.5 + 0.5 * (levels[j] > 0.5))
      values <- middle_of(model, lapply(folds, function(at) at$quantile(asked)))
      quantiles[, j] <- ifelse(is.finite(quantiles[, j]), values, quantiles[, j])
    }
  }
  inner <- abs(levels - 0.5) <= s$level - 0.5 + 1e-12
  for (i in seq_len(nrow(quantiles))) {
    v <- if (s$whole) round(quantiles[i, ]) else quantiles[i, ]
    v <- pmin(clip(v, s$outcome_bounds[1], s$outcome_bounds[2]), s$horizon)
    v[inner] <- clip(v[inner], bands$lower[i], bands$upper[i])
    v[open > 0] <- cummax(v[open > 0])
    unknown <- is.infinite(quantiles[i, ]) | bands$unbounded[i]
    quantiles[i, ] <- ifelse(unknown, open, rev(cummin(rev(v))))
  }
  setNames(data.frame(quantiles), sprintf("quantile_%.15g", levels))
}

# P(Y <= value), and the least and the most that the question's own weight leaves open.
share_under <- function(model, points, bands, value, s) {
  if (!is.finite(value) || value < s$outcome_bounds[1] || value >= s$outcome_bounds[2]) {
    return(matrix(1 * (value >= s$outcome_bounds[2]), nrow(bands), 3))
  }
  bound <- continuous(value, s)
  shares <- function(under, total, own) {
    cbind(under / total, cbind(under, under + own) / (total + own))
  }
  if (models_distribution(s)) {
    modelled <- average(lapply(distributions(model, points$rows, s), function(at) at$cdf(bound)))
    bracket <- by_dose(model, points, rep(NA, 3), function(alike, calibration, weights, own) {
      shares(modelled[alike] * sum(weights), sum(weights), own)
    })
  } else {
    bracket <- by_question(model, points, rep(NA, 3), s, function(proposed, weights, own) {
      shares(sum(weights[proposed <= bound]), sum(weights), own)
    })
  }
  bracket
}

predict_risk <- function(model, points, bands, event, s) {
  turned <- function(probabilities) probabilities[, c(1, 3, 2), drop = FALSE]
  if (s$kind == "binary" && !models_distribution(s)) {
    risks <- calibrated_probabilities(model, points)
    if (!is.finite(event[1])) risks <- 1 - turned(risks)
  } else {
    under <- lapply(event, function(end) share_under(model, points, bands, end, s))
    risks <- under[[2]] - turned(under[[1]])
  }
  risks <- clip(risks, 0, 1)
  odds <- function(p, by) p / (p + (1 - p) * by)
  data.frame(
    risk = ifelse(bands$unbounded, NA, risks[, 1]),
    risk_lower = ifelse(bands$unbounded, 0, odds(risks[, 2], s$gamma^2)),
    risk_upper = ifelse(bands$unbounded, 1, odds(risks[, 3], 1 / s$gamma^2))
  )
}
