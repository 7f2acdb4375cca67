# gps.Flexible.

fit_flexible <- function(rows, spec, s, seed) {
  mean_of <- function(training, sampler) {
    bart <- sample_forest(covariates(training), training$t, sampler, seed)
    function(new) drop(bart$summarise(covariates(new), colMeans))
  }
  residual <- numeric(nrow(rows))
  for (held in split(seq_len(nrow(rows)), seq_len(nrow(rows)) %% 4)) {
    residual[held] <- rows$t[held] - mean_of(rows[-held, ], short_run(spec$model))(rows[held, ])
  }
  centre <- mean_of(rows, spec$model)
  noise <- smooth_density(residual)
  list(density = function(new) noise(new$t - centre(new)), sd = sd(residual))
}
