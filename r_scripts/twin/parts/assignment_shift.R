# assignment.Shift.

fit_shift <- function(rows, spec, gps, s) {
  list(density = function(new) {
    usual <- (new$dose - spec$by) / spec$times
    possible <- stretch(usual, s) > 0
    before <- at_dose(new, ifelse(possible, usual, new$dose), s)
    possible * gps$plain(before) / stretch(before$dose, s) / spec$times * stretch(new$dose, s)
  })
}
