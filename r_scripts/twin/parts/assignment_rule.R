# assignment.Rule.

fit_rule <- function(rows, spec, gps, s) {
  list(density = function(new) {
    dnorm(new$dose, spec$times * new[[spec$target]], spec$sd) * stretch(new$dose, s)
  })
}
