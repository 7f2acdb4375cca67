# The dose's normal score, and its location-scale model.

# Doses at even steps of the normal score. Smoothing the quantile function evens out rounding.
ranks_fit <- function(dose) {
  runs <- rle(sort(dose))
  below <- (cumsum(runs$lengths) - runs$lengths / 2) / length(dose)
  score <- stats::qnorm(below)
  steps <- seq(score[1], score[length(score)], length.out = 241)
  quantiles <- stats::approx(score, runs$values, steps, rule = 2)$y
  masses <- (runs$lengths / length(dose) / stats::dnorm(score))[abs(score) < 2]
  width <- max(0.3, masses / 2) / (steps[2] - steps[1])
  reach <- min(240, ceiling(3 * width))
  kernel <- stats::dnorm(-reach:reach, sd = width)
  mirrored <- c(
    2 * quantiles[1] - quantiles[(reach + 1):2], quantiles,
    2 * quantiles[241] - quantiles[240:(241 - reach)]
  )
  kept <- seq(1, 241, by = 4)
  doses <- vapply(kept, function(i) sum(mirrored[i + 0:(2 * reach)] * kernel) / sum(kernel), 0)
  doses[c(1, 61)] <- range(dose)
  rising <- doses > c(-Inf, cummax(doses)[-61])
  list(doses = doses[rising], scores = steps[kept][rising])
}

# The spread around a model of the score, given each row's `fitted` value and that `left_out`.
# `standard` stands for the residuals over their spread, in few enough values for flexmix.
rank_spread_fit <- function(x, score, fitted, left_out, weights, cluster = NULL) {
  residual <- score - left_out
  spread <- spread_fit(cbind(x, fitted), residual, weights, cluster)
  count <- min(length(score), 1000)
  list(
    spread = spread, sd = sqrt(sum(weights * residual^2) / sum(weights)),
    standard = weighted_quantile(residual / spread$size, weights, (seq_len(count) - 0.5) / count)
  )
}
