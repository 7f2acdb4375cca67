# outcome.Distributional. A distribution's answers are matrices: rows by the estimate and each draw.

varying_at <- function(model, x, draws) {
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
  design <- columns[, model$first + 1, drop = FALSE] * columns[, model$second + 1, drop = FALSE]
  coefficients <- matrix(model$coefficients, length(model$first))
  design %*% coefficients[, seq_len(if (draws) ncol(coefficients) else 1), drop = FALSE]
}

linear_predictor <- function(fit, trees = list(smooth = 1, at = function(new) 0)) {
  function(new, draws) {
    found <- varying_at(fit$model, bart_design(new), draws)
    found + trees$at(new) - (1 - trees$smooth) * found[, 1]
  }
}

body_at <- function(body, new, draws) {
  centre <- body$predictor(new, draws)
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
      scale$back(along(scaled, body$warped, body[["warp"]]))
    },
    cdf = function(value) {
      scaled <- along(scale$to(value), body[["warp"]], body$warped)
      score <- along((scaled - centre) / exp(log_spread), body$residuals, law_scores)
      pnorm(score + outer(0.75 + 0.2 * pmin(score[, 1]^2, 16), body$law_error[seq_len(ncol(score))]))
    }
  )
}

hurdle_at <- function(segments, new, draws) {
  left <- 1
  parts <- lapply(segments, function(each) {
    logit <- if (is.null(each$logit)) Inf else each$logit(new, draws)
    share <- left * plogis(logit)
    left <<- left * plogis(-logit)
    c(each[c("low", "high")], list(share = share, body = if (each$has_body) body_at(each, new, draws)))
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
      found <- numeric(nrow(new))
      before <- 0 * found - 1e-300
      for (p in parts) {
        score <- qnorm(clip((level - before) / pmax(c(p$share), 1e-300), 1e-9, 1 - 1e-9))
        value <- if (is.null(p$body)) p$low else clip(c(p$body$quantile(score)), p$low, p$high)
        found <- ifelse(level > before, value, found)
        before <- before + c(p$share)
      }
      found
    }
  )
}

# The logit of stopping in this segment. A 0/1 outcome with enough events gets trees too.
segment_logit <- function(part, rows, y, spec, s, seed) {
  stops <- 1 * (y[y >= part$low] <= part$high)
  if (s$kind != "binary" || min(sum(stops), sum(1 - stops)) < 200) {
    return(linear_predictor(part$stop))
  }
  risk <- plogis(part$stop$left_out)
  residual <- (stops - risk) / mean(risk * (1 - risk))
  linear_predictor(part$stop, residual_trees(rows, stops, residual, 0, c(spec, binary = TRUE), seed))
}

segment_body <- function(part, rows, limits, with_trees, spec, s, draws, seed) {
  centre <- part$centre
  trees <- list(smooth = 1, at = function(new) 0, left_out = 0, share = 0)
  if (with_trees) {
    residual <- part$scaled - centre$left_out
    trees <- residual_trees(rows, part$scaled, residual, centre$deeper, c(spec, binary = FALSE), seed)
  }
  predictor <- linear_predictor(centre, trees)
  c(list(predictor = predictor, tree_share = trees$share), on_rows(
    body_fit, rows, s,
    scaled = part$scaled, centre = predictor(rows, FALSE)[, 1], name = part$transformation,
    left_out = trees$smooth * centre$left_out + trees$left_out, unit = part$unit, limits = limits,
    draws = draws, seed = seed + 1
  ))
}

fit_segments <- function(rows, y, spec, s, draws, seed) {
  whole <- s$kind %in% c("count", "binary")
  name <- if (s$outcome_scale == "auto") "steady" else s$outcome_scale
  kept <- thinned(nrow(rows))
  unit <- if (name == "asinh") outcome_scale(name, y)$unit else 1
  rows <- rows[kept, ]
  y <- y[kept]
  parts <- on_rows(
    segments_fit, rows, s,
    y = y, whole = whole, name = name, unit = unit, draws = draws, pairs = spec$pairs, seed = seed
  )
  main <- which.max(vapply(parts, function(p) length(p$rows) * !is.null(p[["centre"]]), 0))
  lapply(seq_along(parts), function(k) {
    part <- c(parts[[k]], has_body = !is.null(parts[[k]][["centre"]]), main = k == main[[1]])
    if (!is.null(part$stop)) part$logit <- segment_logit(part, rows, y, spec, s, seed)
    if (!part$has_body) {
      return(part)
    }
    limits <- c(part$low, part$high) + c(-0.5, 0.5) * whole
    part[c("low", "high")] <- ifelse(k == c(1, length(parts)), c(-Inf, Inf), limits)
    c(part, segment_body(part, rows[part$rows, ], limits, part$main, spec, s, draws, seed))
  })
}

fit_distributional <- function(rows, y, spec, levels, s, seed) {
  draws <- ceiling(spec$error_draws / length(s$outcome_seeds))
  if (s$kind == "time") {
    rows <- rows[thinned(nrow(rows)), ]
    fit <- on_rows(
      censored_fit, rows, s,
      y = rows$y, event = rows$event, horizon = s$horizon, draws = draws, pairs = spec$pairs,
      seed = seed
    )
    own <- list(low = -Inf, has_body = TRUE, main = TRUE, predictor = linear_predictor(fit$centre))
    segments <- list(modifyList(fit, own))
  } else {
    segments <- fit_segments(rows, y, spec, s, draws, seed)
  }
  main <- which(vapply(segments, `[[`, NA, "main"))
  predict <- function(new) {
    at <- hurdle_at(segments, new, FALSE)
    quantiles <- matrix(vapply(c(0.5, levels), at$quantile, numeric(nrow(new))), nrow(new))
    body <- at$bodies[[main]]
    gap <- function(score) {
      found <- body$quantile(score + 0.5) - body$quantile(score - 0.5)
      pmax(found, 1e-12 * abs(quantiles[, 1]) + 1e-150)
    }
    unname(if (is.null(body)) cbind(quantiles, 1, 1) else cbind(quantiles, gap(-1.5), gap(1.5)))
  }
  structure(
    predict,
    distribution = function(new, draws = FALSE) hurdle_at(segments, new, draws),
    heaps = length(segments) > 1, mostly_smooth = sum(segments[[main]]$tree_share) < 1
  )
}
