# People and doses, and the calibration rows that speak for each.

ask <- function(model, people, s) {
  each <- rep(seq_len(nrow(people)), each = max(1, length(s$doses)))
  doses <- if (is.null(s$doses)) people$dose else rep(s$doses, nrow(people))
  rows <- at_dose(list2DF(lapply(people, `[`, each)), doses, s)
  gps <- lapply(model$gps, function(fit) fit$density(rows))
  ratio <- average(lapply(gps, function(f) weight_of(rows, model$h, f)))
  list(
    rows = rows, person = each, gps = unname(gps[[1]]), ratio = unname(ratio),
    own = ratio * model$factors$questions(rows),
    supported = model$h$supports(rows, average(gps)) & within_limits(rows),
    predicted = lapply(model$fits, function(fit) fit$outcome(rows))
  )
}

# Calls `f(questions, calibration, weights, own)` for each group and dose that the data support. It
# returns a row for each question, and the other questions keep the row `otherwise`.
by_dose <- function(model, asked, otherwise, f) {
  found <- matrix(otherwise, nrow(asked$rows), length(otherwise), byrow = TRUE)
  needed <- c("t", "y", "score", "signed", "chance", "weight", "calibrates", "cluster")
  by_group <- split(model$calibration[intersect(needed, names(model$calibration))],
    model$calibration$group
  )
  key <- paste(asked$rows$group, match(asked$rows$t, asked$rows$t))
  for (alike in split(which(asked$supported), key[asked$supported])) {
    t <- asked$rows$t[alike[1]]
    calibration <- by_group[[as.character(asked$rows$group[alike[1]])]]
    if (is.null(calibration)) next
    weights <- calibration$weight * model$h$kernel(calibration$t, t)
    own <- asked$own[alike] * model$h$kernel(t, t)
    own <- own + cluster_mates(calibration$cluster) * sum(weights)
    found[alike, ] <- f(alike, calibration, weights, own)
  }
  found
}

# What each calibration row proposes for question i, from the fit that has not seen that row.
proposals <- function(model, asked, i, calibration, on_scale) {
  found <- numeric(nrow(calibration))
  for (k in seq_along(model$fits)) {
    of_fold <- calibration$calibrates == k
    predicted <- asked$predicted[[k]][i, , drop = FALSE]
    found[of_fold] <- model$fits[[k]]$scale$back(on_scale(predicted, of_fold))
  }
  found
}
