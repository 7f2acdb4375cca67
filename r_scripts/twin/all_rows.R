# A large study: the sample that its terms are chosen on, and the step to all of its rows.

# It favours the rarer value of a 0/1 outcome, and the events of a time unless most have one. A row
# without the event stands for `others` times as many as one with it.
subsample <- function(rows, s) {
  rare <- s$kind == "time" && mean(rows$event) < 0.5
  event <- if (s$kind == "binary") rows$y else if (rare) rows$event
  sides <- split(seq_along(event), as.numeric(event))
  if (nrow(rows) <= sampled_rows || length(sides) < 2) {
    return(list(kept = thinned(nrow(rows)), others = 1))
  }
  room <- sampled_rows - min(lengths(sides), sampled_rows %/% 2)
  kept <- lapply(sides, function(each) each[thinned(length(each), room)])
  shares <- lengths(kept) / lengths(sides)
  list(kept = sort(unname(unlist(kept))), others = shares[[2]] / shares[[1]])
}

# `fit` after a Newton step on the rows `x`. `...` is what `row_scores` needs of them.
stepped <- function(fit, x, lasting, ...) {
  if (is.null(fit$pilot)) {
    return(fit)
  }
  design <- varying_design(fit$model, x)
  eta <- drop(design %*% fit$model$coefficients[seq_len(ncol(design))])
  by_row <- do.call(row_scores, c(fit$pilot$family, list(eta = eta, ...)))
  fit$step <- do.call(all_rows_step, c(fit$pilot$normal, by_row$totals, list(
    coefficients = fit$model$coefficients, score = drop(crossprod(design, by_row$scores)),
    lasting = max(lasting, fit$trees$share^2)
  )))
  fit$model$coefficients <- fit$step$coefficients
  fit
}

# An additive model's linear predictor, whether or not it has taken that step.
additive_at <- function(fit, x) {
  if (is.null(fit$step)) surface_at(fit$surface, x) else varying_at(fit$model, x, FALSE)[, 1]
}

stepped_cumulative <- function(body, rows, some, event, lasting) {
  scaled <- !is.null(body[["spread"]])
  scale <- if (scaled) exp(varying_at(body$spread$model, bart_design(rows), FALSE)[, 1]) else 1
  body$centre <- stepped(
    body$centre, bart_design(rows), lasting,
    y = followed(rows), weights = rows$design, event = event, entry = rows$entry, scale = scale
  )
  if (is.null(body$centre$step)) {
    return(body)
  }
  given <- c(body$centre$pilot$family, body$centre$step[-1], body["centres"])
  if (scaled) given$log_spreads <- body$log_spreads
  body[c("warped", "means")] <- do.call(stepped_baseline, given)[c("warped", "means")]
  body$law_error <- body$law_error * sqrt(max(lasting, nrow(some) / nrow(rows)))
  body
}

stepped_location_scale <- function(body, rows, some, lasting, s) {
  pilot <- body
  if (is.null(pilot$centre$pilot) || pilot$centre$trees$smooth == 0) {
    return(body)
  }
  within_unit <- (s$kind == "count") * ((rows$number * ((sqrt(5) - 1) / 2)) %% 1 - 0.5)
  y <- transformation(body$transformation, body$unit)$to(rows$y + within_unit)
  y <- clip(y, body$isolation[1], body$isolation[2])
  x <- bart_design(rows)
  body$centre <- stepped(body$centre, x, lasting, y = y, weights = rows$design)
  if (is.null(pilot$spread$pilot) || pilot$centre$trees$share >= 1) {
    return(body)
  }
  centre <- linear_predictor(pilot$centre, rows, FALSE)[, 1]
  body$spread <- stepped(
    body$spread, cbind(x, centre), lasting, y = abs(y - centre), weights = rows$design
  )
  if (length(body$smeared_to) > 0) {
    total <- function(fit, rows) sum(rows$design * body_at(fit, rows, FALSE)$mean())
    factor <- sum(rows$design * pmin(rows$y, body$smeared_to)) / total(pilot, rows) *
      total(pilot, some) / total(body, some)
    body$means <- pmin(body$means * factor, body$smeared_to)
  }
  body
}

stepped_body <- function(body, rows, some, lasting, s) {
  if (!is.null(body$causes)) {
    events <- list(rows$event, rows$competing)
    body$causes <- Map(stepped_cumulative, body$causes, list(rows), list(some), events, lasting)
    return(body)
  }
  if (s$kind %in% c("time", "ordered")) {
    return(stepped_cumulative(body, rows, some, rows$event, lasting))
  }
  stepped_location_scale(body, rows, some, lasting, s)
}

stepped_segments <- function(segments, rows, some, s) {
  # More rows of the same clusters cannot take away the error that clusters cause.
  lasting <- length(unique(some$cluster)) / max(1, length(unique(rows$cluster)))
  tops <- head(vapply(segments, `[[`, 0, "top"), -1)
  segment_of <- function(rows) findInterval(rows$y, tops, left.open = TRUE) + 1
  lapply(seq_along(segments), function(k) {
    part <- segments[[k]]
    reach <- rows[segment_of(rows) >= k, ]
    own <- segment_of(reach) == k
    part$logit <- stepped(part$logit, bart_design(reach), lasting, y = own, weights = reach$design)
    if (!part$has_body) {
      return(part)
    }
    stepped_body(part, reach[own, ], some[segment_of(some) == k, ], lasting, s)
  })
}
