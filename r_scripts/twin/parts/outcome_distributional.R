# outcome.Distributional. A distribution's answers are matrices: rows by the estimate and each draw.

varying_design <- function(model, x) {
  columns_of <- function(x) {
    each <- lapply(model$splines, function(spline) {
      basis <- spline_at(spline, x[, spline$source])
      basis %*% matrix(spline$table, ncol(basis))
    })
    do.call(cbind, c(list(rep(1, nrow(x))), each))
  }
  if (length(model$shift) > 0) {
    shift <- columns_of(cbind(x, 0))[, model$first + 1, drop = FALSE] %*% model$shift
    x <- cbind(x, x[, ncol(x)] - shift)
  }
  columns <- columns_of(x)
  columns[, model$first + 1, drop = FALSE] * columns[, model$second + 1, drop = FALSE]
}

varying_at <- function(model, x, draws) {
  coefficients <- matrix(model$coefficients, length(model$first))
  varying_design(model, x) %*% coefficients[, c(TRUE, rep(draws, ncol(coefficients) - 1))]
}

no_trees <- list(smooth = 1, at = function(new) 0, left_out = 0, share = 0)

linear_predictor <- function(fit, new, draws) {
  trees <- if (is.null(fit$trees)) no_trees else fit$trees
  smooth <- varying_at(fit$model, bart_design(new), draws)
  smooth + trees$at(new) - (1 - trees$smooth) * smooth[, 1]
}

# Cumulative incidences, from each cause's time as if it were the only one.
incidence_at <- function(body, new, draws) {
  causes <- lapply(body$causes, body_at, new, draws)
  times <- body$times
  alone <- lapply(causes, function(at) c(list(0 * at$mean()), lapply(times[-1], at$cdf)))
  steps <- lapply(seq_along(times)[-1], function(j) {
    (alone[[1]][[j]] - alone[[1]][[j - 1]]) * (1 - (alone[[2]][[j]] + alone[[2]][[j - 1]]) / 2)
  })
  before <- Reduce(`+`, steps, 0 * steps[[1]], accumulate = TRUE)
  total <- function(f) Reduce(`+`, lapply(seq_along(steps), f))
  widths <- diff(times)
  list(
    cdf = function(value) {
      total(function(j) steps[[j]] * clip((value - times[j]) / widths[j], 0, 1))
    },
    mean = function() max(times) - total(function(j) widths[j] * (before[[j]] + steps[[j]] / 2)),
    quantile = function(score) {
      passed <- function(j) {
        widths[j] * clip((pnorm(score) - before[[j]]) / pmax(steps[[j]], 1e-300), 0, 1)
      }
      times[1] + total(passed) + sum(widths) * pmax(pnorm(score) - before[[length(before)]], 0)
    }
  )
}

body_at <- function(body, new, draws) {
  if (!is.null(body$causes)) {
    return(incidence_at(body, new, draws))
  }
  centre <- linear_predictor(body$centre, new, draws)
  log_spread <- 0 * centre
  if (!is.null(body[["spread"]])) {
    log_spread <- varying_at(body$spread$model, cbind(bart_design(new), centre[, 1]), draws)
    log_spread <- clip(log_spread, body$log_spreads[1], body$log_spreads[2])
  }
  along <- function(v, from, to) {
    if (!is.null(from)) v[] <- approx(from, to, v, rule = 2, ties = "ordered")$y
    v
  }
  scale <- transformation(body$transformation, body$unit)
  list(
    mean = function() table_at(body$means, body$centres, body$log_spreads, centre, log_spread),
    quantile = function(score) {
      scaled <- centre + exp(log_spread) * along(score, law_scores, body$residuals)
      sum(body$origin) + scale$back(along(scaled, body$warped, body[["warp"]]))
    },
    cdf = function(value) {
      scaled <- along(scale$to(value - sum(body$origin)), body[["warp"]], body$warped)
      score <- along((scaled - centre) / exp(log_spread), body$residuals, law_scores)
      pnorm(
        score + outer(0.75 + 0.2 * pmin(score[, 1]^2, 16), body$law_error[seq_len(ncol(score))])
      )
    }
  )
}

hurdle_at <- function(segments, new, draws) {
  left <- 1
  parts <- lapply(segments, function(each) {
    logit <- if (is.null(each$logit)) Inf else linear_predictor(each$logit, new, draws)
    share <- left * plogis(logit)
    left <<- left * plogis(-logit)
    c(
      each[c("low", "high")],
      list(share = share, body = if (each$has_body) body_at(each, new, draws))
    )
  })
  total <- function(f) matrix(Reduce(`+`, lapply(parts, function(p) p$share * f(p))), nrow(new))
  list(
    bodies = lapply(parts, `[[`, "body"),
    mean = function() total(function(p) if (is.null(p$body)) p$low else p$body$mean()),
    cdf = function(value) {
      total(function(p) {
        inside <- if (is.null(p$body)) 0 else p$body$cdf(value) * (p$low <= value & value < p$high)
        inside + (value >= p$high)
      })
    },
    quantile = function(level) {
      quantiles <- numeric(nrow(new))
      before <- 0 * quantiles - 1e-300
      for (p in parts) {
        score <- qnorm(clip((level - before) / pmax(c(p$share), 1e-300), 1e-9, 1 - 1e-9))
        value <- if (is.null(p$body)) p$low else clip(c(p$body$quantile(score)), p$low, p$high)
        quantiles <- ifelse(level > before, value, quantiles)
        before <- before + c(p$share)
      }
      quantiles
    }
  )
}

# The logit of a 0/1 outcome with enough events gets trees too.
segment_trees <- function(part, rows, y, spec, s, seed) {
  stops <- 1 * (y[y >= part$low] <= part$high)
  if (s$kind != "binary" || min(sum(stops), sum(1 - stops)) < 200) {
    return(no_trees)
  }
  risk <- plogis(part$logit$left_out)
  residual <- (stops - risk) / mean(risk * (1 - risk))
  residual_trees(rows, stops, residual, 0, c(spec, binary = TRUE), seed)
}

segment_body <- function(part, rows, limits, spec, s, draws, seed) {
  centre <- part$centre
  trees <- no_trees
  if (part$main) {
    residual <- part$scaled - centre$left_out
    trees <- residual_trees(
      rows, part$scaled, residual, centre$deeper, c(spec, binary = FALSE), seed
    )
  }
  part$centre$trees <- trees
  c(part, on_rows(
    body_fit, rows, s,
    scaled = part$scaled, centre = linear_predictor(part$centre, rows, FALSE)[, 1],
    left_out = trees$smooth * centre$left_out + trees$left_out, name = part$transformation,
    unit = part$unit, limits = limits, draws = draws, seed = seed + 1
  ))
}

fit_segments <- function(rows, others, spec, s, draws, seed) {
  y <- rows$y
  whole <- s$kind %in% c("count", "binary")
  name <- if (s$outcome_scale == "auto") "steady" else s$outcome_scale
  unit <- if (name == "asinh") outcome_scale(name, y)$unit else 1
  parts <- on_rows(
    segments_fit, rows, s,
    y = y, whole = whole, name = name, unit = unit, draws = draws, pairs = spec$pairs, seed = seed,
    expected = ncol(expected_doses(rows))
  )
  main <- which.max(vapply(parts, function(p) length(p$rows) * !is.null(p[["centre"]]), 0))
  lapply(seq_along(parts), function(k) {
    part <- c(parts[[k]], has_body = !is.null(parts[[k]][["centre"]]), main = k == main[[1]])
    part$top <- part$high
    if (!is.null(part$logit)) {
      intercepts <- seq_along(part$logit$model$first) == 1
      part$logit$model$coefficients <- part$logit$model$coefficients + intercepts * log(others)
      part$logit$trees <- segment_trees(part, rows, y, spec, s, seed)
    }
    if (!part$has_body) {
      return(part)
    }
    limits <- c(part$low, part$high) + c(-0.5, 0.5) * whole
    part[c("low", "high")] <- ifelse(k == c(1, length(parts)), c(-Inf, Inf), limits)
    segment_body(part, rows[part$rows, ], limits, spec, s, draws, seed)
  })
}

cumulative_segment <- function(rows, others, spec, s, draws, seed) {
  fitted <- function(f, ...) {
    links <- paste(spec$links, collapse = ",")
    expected <- ncol(expected_doses(rows))
    on_rows(f, rows, s, draws = draws, pairs = spec$pairs, links = links, expected = expected, ...)
  }
  if (s$kind == "ordered") {
    return(fitted(ordered_fit, y = rows$y, count = s$outcome_bounds[2] + 1, seed = seed))
  }
  cause <- function(event, seed) {
    fitted(
      censored_fit,
      y = followed(rows), event = event, entry = rows$entry, origin = s$origin,
      horizon = s$horizon, seed = seed, sampling = ifelse(rows$event == 1, 1, others)
    )
  }
  if (!s$competing) {
    return(cause(rows$event, seed))
  }
  causes <- list(cause(rows$event, seed), cause(rows$competing, seed + 1))
  cuts <- Map(function(each, step) each$cuts[seq(1, length(each$cuts), step)], causes, 2:3)
  even <- c(s$origin + 0:11 * ((s$horizon - s$origin) / 12), s$horizon)
  list(causes = causes, times = sort(unique(c(even, unlist(cuts)))))
}

outcome_narrowing <- function(rows, s) {
  target <- normal_scores(rows$y)
  if (s$kind == "time") {
    time <- followed(rows)
    hazard <- cumulative_hazard(time, rows$event, 1, rep(1, nrow(rows)))
    target <- rows$event - hazard[match(time, sort(unique(time)))]
  }
  fit_narrowing(rows, target, cbind(rows$t, expected_doses(rows)), s)
}

# The covariates, through any `narrowing`, and then the expected dose.
regressors <- function(rows, narrowing, score = narrowing$score(rows)) {
  x <- covariates(rows)
  if (!is.null(narrowing)) x <- cbind(x[, narrowing$kept, drop = FALSE], score)
  with_columns(rows, cbind(x, expected_doses(rows)))
}

fit_distributional <- function(rows, y, spec, levels, s, seed) {
  draws <- ceiling(spec$error_draws / length(s$outcome_seeds))
  drawn <- subsample(rows, s)
  narrowing <- if (s$wide) outcome_narrowing(rows[drawn$kept, ], s)
  some <- regressors(rows[drawn$kept, ], narrowing, narrowing$held_out)
  if (s$kind %in% c("time", "ordered")) {
    body <- cumulative_segment(some, drawn$others, spec, s, draws, seed)
    segments <- list(c(body, low = -Inf, high = Inf, top = Inf, has_body = TRUE, main = TRUE))
  } else {
    segments <- fit_segments(some, drawn$others, spec, s, draws, seed)
  }
  if (s$large) {
    rows <- regressors(rows, narrowing)
    segments <- stepped_segments(segments, rows, rows[drawn$kept, ], s)
  }
  distribution <- function(new, draws = FALSE) {
    hurdle_at(segments, regressors(new, narrowing), draws)
  }
  main <- which(vapply(segments, `[[`, NA, "main"))
  predict <- function(new) {
    at <- distribution(new)
    quantiles <- matrix(vapply(c(0.5, levels), at$quantile, numeric(nrow(new))), nrow(new))
    body <- at$bodies[[main]]
    gap <- function(score) {
      width <- body$quantile(score + 0.5) - body$quantile(score - 0.5)
      pmax(width, 1e-12 * abs(quantiles[, 1]) + 1e-150)
    }
    unname(if (is.null(body)) cbind(quantiles, 1, 1) else cbind(quantiles, gap(-1.5), gap(1.5)))
  }
  structure(
    predict,
    distribution = distribution,
    mixed = length(segments) > 1, mostly_smooth = sum(segments[[main]][["centre"]]$trees$share) < 1
  )
}
