# assignment.Marginal.

fit_marginal <- function(rows, spec, gps, s) {
  others <- rows$t[!rows$dose %in% gps$masses]
  rest <- if (isTRUE(gps$only_masses)) function(t) 0 else smooth_density(others)
  shares <- vapply(gps$masses, function(mass) mean(rows$dose == mass), 0)
  list(density = by_mass(gps$masses, shares, function(new) rest(new$t)))
}
