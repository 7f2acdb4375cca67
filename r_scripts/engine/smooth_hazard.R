# Cox's model on the smooth terms, for censoring: G(s | x, t) = G_0(s)^exp(f(x, t)).

# Kalbfleisch and Prentice's (1973) step in -log G_0 at one time: -log a, where
#
#   sum over the rows censored then of w r / (1 - a^r) = sum over the rows at risk of w r
#
# With equal relative hazards r, that is Kaplan and Meier's product limit.
product_limit_step <- function(risk, weights, at_risk) {
  if (sum(weights * risk) >= at_risk * (1 - 1e-10)) {
    return(-log(.Machine$double.eps))
  }
  excess <- function(log_step) sum(weights * risk / -expm1(-exp(log_step) * risk)) - at_risk
  breslow <- log(sum(weights) / at_risk)
  exp(stats::uniroot(excess, breslow + c(0, 1), extendInt = "downX", tol = 1e-13)$root)
}

# -log G_0 at each distinct time. At a tie the events leave first, so only the `censored` rows are
# at risk of being censored. A row alone at its time takes Breslow's step, w / sum of w r, which is
# the product limit's to within its own square.
censoring_baseline <- function(time, censored, risk, weights) {
  place <- match(time, sort(unique(time)))
  sums <- rowsum(cbind(weights * censored, weights * risk, weights * risk * (1 - censored)), place)
  at_risk <- rev(cumsum(rev(sums[, 2]))) - sums[, 3]
  steps <- ifelse(sums[, 1] > 0, sums[, 1] / at_risk, 0)
  tied <- which(censored == 1 & tabulate(place)[place] > 1)
  for (rows in split(tied, place[tied])) {
    j <- place[rows[1]]
    steps[j] <- product_limit_step(risk[rows], weights[rows], at_risk[j])
  }
  unname(cumsum(steps))
}

# `exposure` is Breslow's cumulative hazard, which the partial likelihood's scores use.
hazard_fit <- function(x, time, event, weights, dose, classes, cluster = NULL) {
  fit <- smooth_fit(x, event, weights, "hazard", dose, classes, time, pairs = 3, cluster = cluster)
  risk <- exp(pmin(pmax(fit$fitted, -most_log_ratio), most_log_ratio))
  cumulative <- censoring_baseline(time, event, risk, weights)
  rises <- diff(c(0, cumulative)) > 0
  c(fit, list(
    times = sort(unique(time))[rises], cumulative = cumulative[rises],
    exposure = cumulative_hazard(time, event, risk, weights)[rises]
  ))
}
