# An assignment h is a fixed `density` times a `kernel` that follows the dose asked about, where it
# `supports` the dose.

fit_assignment <- function(rows, spec, gps, s) {
  flat <- list(
    density = function(new) rep(1, nrow(new)), kernel = function(t, asked) 1,
    peak = function(new) 0, supports = function(new, f) TRUE
  )
  modifyList(flat, fit_part(spec, rows, gps, s))
}

by_mass <- function(at, probabilities, rest) {
  function(new) {
    stated <- probabilities[match(new$dose, at)]
    ifelse(is.na(stated), (1 - sum(probabilities)) * rest(new), stated)
  }
}

weight_of <- function(rows, h, f) {
  if (isTRUE(h$as_observed)) rep(1, nrow(rows)) else ifelse(f > 0, h$density(rows) / f, Inf)
}
