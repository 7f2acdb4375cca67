# The study's design: `design` is how much of the population a row stands for.

# Evenly spaced positions: all of them, or `most`.
thinned <- function(count, most = sampled_rows) {
  if (count <= most) seq_len(count) else ((seq_len(most) - 1) * count) %/% most + 1
}

unit_of <- function(rows) if (is.null(rows$cluster)) seq_len(nrow(rows)) - 1 else rows$cluster

# A part that cannot take weights is given rows drawn by their weights.
weighted_resample <- function(rows, spec = NULL) {
  if (all(rows$design == rows$design[1]) || isTRUE(spec$takes_weights)) {
    return(rows)
  }
  places <- (seq_len(nrow(rows)) - 1 + 0.4142) / nrow(rows)
  rows <- rows[findInterval(places, cumsum(rows$design) / sum(rows$design), left.open = TRUE) + 1, ]
  rows$design <- 1
  rows
}

# Calls one of the smooth model's functions on the rows' covariates and dose.
on_rows <- function(fit, rows, s, ...) {
  x <- bart_design(rows)
  classes <- s$dose_classes > 0
  fit(x = x, weights = rows$design, dose = ncol(x), classes = classes, cluster = rows$cluster, ...)
}

within_limits <- function(rows) rows$dose >= rows$lowest & rows$dose <= rows$highest

# What sampling, missing outcomes and censoring multiply a weight by, for `rows` and `questions`.
design_factors <- function(data, shared, fits, s) {
  usual <- if (s$survey) max(data$design) else weighted.mean(data$design, data$design)
  inverse <- function(probability) 1 / pmax(probability, 0.02)
  response_weight <- function(new) 1
  if (anyNA(shared$y)) {
    shared <- narrow(shared, s)
    some <- shared[thinned(nrow(shared)), ]
    seen <- on_rows(smooth_fit, some, s, y = 1 * !is.na(some$y), family = "binomial")
    if (models_distribution(s) && nrow(some) < nrow(shared)) {
      seen <- stepped(seen, bart_design(shared), 0, y = !is.na(shared$y), weights = shared$design)
    }
    response_weight <- function(new) {
      inverse(plogis(additive_at(seen, bart_design(narrow(new, s)))))
    }
  }
  censoring_weight <- function(fit, new, ...) {
    if (is.null(fit$censoring)) rep(1, nrow(new)) else inverse(fit$censoring(new, ...))
  }
  list(
    rows = function(rows, k, time = followed(rows)) {
      rows$design / usual * response_weight(rows) *
        censoring_weight(fits[[k]], rows, time)
    },
    questions = function(new) {
      sampled <- if (s$survey) ifelse(new$design > 0, new$design / usual, 1) else 1
      sampled * response_weight(new) * average(lapply(fits, censoring_weight, new))
    }
  )
}

# What the rest of a new cluster weighs, as a share of the whole.
cluster_share <- function(cluster) {
  if (is.null(cluster)) 0 else (1 - mean(1 / table(cluster))) / length(unique(cluster))
}

# The chance of lasting until just before `time`.
fit_hazard <- function(rows, event, s) {
  rows <- narrow(rows, s)
  drawn <- if (s$large) subsample(rows, s) else list(kept = thinned(nrow(rows)), others = 1)
  some <- rows[drawn$kept, ]
  some$design <- some$design * ifelse(some$event == 1, 1, drawn$others)
  fit <- on_rows(hazard_fit, some, s, time = followed(some), event = event[drawn$kept])
  if (s$large) {
    so_far <- c(0, fit$exposure)[findInterval(followed(rows), fit$times) + 1]
    fit <- stepped(fit, bart_design(rows), 0, y = event, weights = rows$design, exposure = so_far)
  }
  function(new, time = s$horizon) {
    new <- narrow(new, s)
    risk <- exp(clip(additive_at(fit, bart_design(new)), -most_log_ratio, most_log_ratio))
    exp(-risk * c(0, fit$cumulative)[findInterval(time, fit$times, left.open = TRUE) + 1])
  }
}

# When each row's follow-up ended.
followed <- function(rows) if (is.null(rows$exit)) rows$y else rows$exit

# With late entry: the weight at risk over the product-limit survival just before (Geskus). Without
# a `time`, it is the least at any known outcome.
observation <- function(rows, s) {
  times <- sort(unique(c(rows$exit, s$horizon)))
  total <- function(chosen) vapply(times, function(time) sum(rows$design[chosen(time)]), 0)
  at_risk <- total(function(time) rows$entry < time & time <= rows$exit)
  ended <- total(function(time) rows$exit == time & (rows$event | rows$competing))
  hazard <- ifelse(ended < at_risk * (1 - 1e-9), ended / at_risk, 0)
  relative <- at_risk / c(1, head(cumprod(1 - hazard), -1))
  relative <- relative / max(relative)
  at <- function(time) relative[findInterval(time, times, left.open = TRUE) + 1]
  function(new, time = NULL) {
    if (is.null(time)) rep(min(1, at(rows$exit[rows$known])), nrow(new)) else at(time)
  }
}
