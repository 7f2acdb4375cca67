# assignment.Probabilities.

fit_probabilities <- function(rows, spec, gps, s) {
  rest <- if (is.null(spec$rest)) function(new) 0 else fit_part(spec$rest, rows, gps, s)$density
  list(density = by_mass(spec$at, spec$probabilities, rest))
}
