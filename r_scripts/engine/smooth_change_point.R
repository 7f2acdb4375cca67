# Threshold regression (Hansen 2000): the dose's slope jumps where a covariate x passes a point c.
#
#   eta(x, t) = ... + b t 1(x > c)
#
# A spline rounds such a jump, and its intervals then miss for the people near it. So a jump is
# tried in the place of any bend in the slope, and wherever its own score test calls for one.

# In Akaike's criterion a change point counts as three parameters (Ninomiya 2005).
change_point_df <- 3
# About the 1% point of the largest score statistic over all c (Andrews 1993).
sup_score_critical <- 13

# The posterior of c at each gap between the sorted `values`, under a flat prior on their ranks.
# With scores u and information v, and the jump freed of a line in x, it is proportional to
#
#   exp(U(c)^2 / (2 V(c))),   U(c) = sum of u over x > c,   V(c) its variance
change_point_posterior <- function(values, scores, information) {
  sorted <- order(values, decreasing = TRUE)
  x <- values[sorted] - stats::weighted.mean(values, information)
  u <- scores[sorted]
  v <- information[sorted]
  along_line <- cumsum(v * x)
  score <- cumsum(u) - cumsum(v) * sum(u) / sum(v) - along_line * sum(u * x) / sum(v * x^2)
  variance <- cumsum(v) - cumsum(v)^2 / sum(v) - along_line^2 / sum(v * x^2)
  gaps <- which(diff(x) < 0)
  gaps <- gaps[pmin(gaps, length(x) - gaps) >= rows_per_knot & variance[gaps] > 0]
  squares <- score[gaps]^2 / variance[gaps]
  data.frame(
    below = rev(values[sorted][gaps + 1]), above = rev(values[sorted][gaps]),
    statistic = rev(squares), density = rev(exp((squares - max(squares, 0)) / 2))
  )
}

# Its first column is F(x), the posterior probability that x is past c. The second is the posterior
# standard deviation of 1(x > c), so that the people whom c may still pass get wider intervals.
change_point_variable <- function(source, values, posterior) {
  passed <- cumsum(posterior$density) / sum(posterior$density)
  gaps <- findInterval(stats::pnorm(seq(-3, 3, by = 0.5)), passed) + 1
  at <- sort(unique(c(posterior$below[gaps], posterior$above[gaps])))
  probability <- c(0, passed)[findInterval(at, posterior$above) + 1]
  knots <- at[c(1, seq_along(at), length(at))]
  basis <- spline_at(list(knots = knots, order = 2), values)
  columns <- cbind(probability, sqrt(pmax(probability * (1 - probability), 0)), deparse.level = 0)
  as_variable(source, knots, 2, columns, basis, 2)
}

without_terms <- function(fit, dropped) {
  columns <- !dropped[fit$term]
  fit$design <- fit$design[, c(TRUE, columns), drop = FALSE]
  fit$term <- match(fit$term[columns], which(!dropped))
  for (name in c("terms", "free", "penalties", "group", "prior_df")) {
    fit[[name]] <- fit[[name]][!dropped]
  }
  fit$gram <- NULL
  fit
}

# Akaike's criterion of `fit`, on the working response and weights of `reference`.
working_aic <- function(fit, reference) {
  sum(reference$weights * (reference$target - fit$eta)^2) / reference$noise + 2 * sum(fit$df)
}

# Which terms let the dose's effect bend with variable `i`.
bends_with <- function(fit, i, own) {
  vapply(fit$terms, function(term) term$i == i && own %in% term$j && any(term$a > 1), NA)
}

with_change_point <- function(fit, i, own, x, critical, step) {
  bends <- bends_with(fit, i, own)
  columns <- c(FALSE, bends[fit$term])
  partial <- fit$target - fit$eta + drop(fit$design[, columns, drop = FALSE] %*% fit$beta[columns])
  dose_line <- fit$variables[[own]]$columns[, 1]
  precision <- fit$weights / fit$noise
  source <- fit$variables[[i]]$spline$source
  posterior <- change_point_posterior(
    x[, source], precision * dose_line * partial, precision * dose_line^2
  )
  if (nrow(posterior) == 0 || !any(bends) && max(posterior$statistic) < critical) {
    return(fit)
  }
  jumping <- without_terms(fit, bends)
  jumping$variables <- c(fit$variables, list(change_point_variable(source, x[, source], posterior)))
  jump <- list(i = length(jumping$variables), a = 1:2, j = own, b = c(1, 1))
  jumping <- with_terms(jumping, list(jump), jumping$variables)
  for (iteration in 1:3) jumping <- step(jumping)
  better <- working_aic(jumping, fit) + 2 * change_point_df < working_aic(fit, fit)
  # A cumulative model's thresholds have followed the trial, and one more step brings them back.
  if (better) jumping else step(fit)
}

with_change_points <- function(fit, x, dose, expected, inflation, step) {
  own <- match(dose, sources_of(fit$variables))
  if (is.na(own) || fit$variables[[own]]$straight > 1 || !is.null(fit$shift)) {
    return(fit)
  }
  can_bend <- vapply(fit$variables, function(each) ncol(each$columns) > each$straight, NA)
  candidates <- which(can_bend & sources_of(fit$variables) < dose - expected)
  # Bonferroni's correction, in a chi-squared's tail.
  critical <- (sup_score_critical + 2 * log(length(candidates))) * inflation
  for (i in candidates) fit <- with_change_point(fit, i, own, x, critical, step)
  fit
}
