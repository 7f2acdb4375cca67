# gps.PointMass.

fit_point_mass <- function(rows, spec, s, seed) {
  rest <- fit_gps(rows[!rows$dose %in% spec$at, ], spec$rest, s, seed)
  fit_masses(rows, sort(unique(spec$at)), rest, spec, s)
}
