# gps.Classes.

fit_classes <- function(rows, spec, s, seed) {
  fit_masses(rows, sort(unique(rows$dose)), NULL, spec, s)
}
