# gps.Normal.

fit_normal <- function(rows, spec, s, seed) {
  design <- linear_design(rows, spec$terms, rows$t, s)
  fit <- lm(design$formula, design$data)
  density <- function(new) dnorm(new$t, predict(fit, design$frame(new)), sigma(fit))
  list(density = density, sd = sigma(fit))
}
