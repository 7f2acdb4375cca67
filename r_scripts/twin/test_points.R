# People and doses, and the calibration rows that count for each.

test_points <- function(model, people, s, predicted = TRUE) {
  each <- rep(seq_len(nrow(people)), each = max(1, length(s$doses)))
  doses <- if (is.null(s$doses)) people$dose else rep(s$doses, nrow(people))
  rows <- at_dose(list2DF(lapply(people, `[`, each)), doses, s)
  gps <- lapply(model$gps, function(fit) fit$density(rows))
  ratio <- average(lapply(gps, function(f) weight_of(rows, model$h, f)))
  list(
    rows = rows, person = each, gps = unname(gps[[1]]), ratio = unname(ratio),
    test_weight = ratio * model$factors$questions(rows),
    supported = model$h$supports(rows, average(gps)) & within_limits(rows),
    predicted = if (predicted) lapply(model$fits, function(fit) fit$outcome(rows))
  )
}

is_answered <- function(total, test_weight, level) {
  total > 0 & level * (1 - 1e-12) * (total + test_weight) <= total
}

# Calls `f(questions, calibration, weights, test_weight)` for each supported group and dose. It
# returns a row for each question, and the other questions keep the row `otherwise`.
by_dose <- function(model, points, otherwise, f) {
  answers <- matrix(otherwise, nrow(points$rows), length(otherwise), byrow = TRUE)
  needed <- c("t", "y", "score", "signed", "probability", "weight", "calibrates", "cluster", "near")
  by_group <- split(model$calibration[intersect(needed, names(model$calibration))],
    model$calibration$group
  )
  key <- paste(points$rows$group, match(points$rows$t, points$rows$t))
  for (alike in split(which(points$supported), key[points$supported])) {
    t <- points$rows$t[alike[1]]
    calibration <- by_group[[as.character(points$rows$group[alike[1]])]]
    if (is.null(calibration)) next
    own <- points$test_weight[alike] * model$h$kernel(t, t)
    under <- function(kernel, own) {
      weights <- calibration$weight * kernel
      list(weights = weights, own = own + cluster_share(calibration$cluster) * sum(weights))
    }
    # Under a dosing rule, each row is as `near` as it lies to the dose that the rule gives it.
    ruled <- !is.null(calibration$near)
    seen <- under(if (ruled) calibration$near else model$h$kernel(calibration$t, t), own)
    if (model$pooled && !ruled) {
      refused <- !is_answered(sum(seen$weights), seen$own, model$level)
      seen <- under(model$h$pooled(calibration$t), ifelse(refused, Inf, own * model$h$pooled(t)))
    }
    answers[alike, ] <- f(alike, calibration, seen$weights, seen$own)
  }
  answers
}

# What each calibration row proposes for question i, from the fit that has not seen that row.
cv_plus_endpoints <- function(model, points, i, calibration, on_scale) {
  proposals <- numeric(nrow(calibration))
  for (k in seq_along(model$fits)) {
    of_fold <- calibration$calibrates == k
    predicted <- points$predicted[[k]][i, , drop = FALSE]
    proposals[of_fold] <- model$fits[[k]]$scale$back(on_scale(predicted, of_fold))
  }
  proposals
}
