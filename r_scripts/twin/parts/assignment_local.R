# assignment.Local.

fit_local <- function(rows, spec, gps, s) {
  masses <- scale_dose(as.numeric(gps$masses), s)
  height <- switch(spec$kernel, gaussian = dnorm(0), uniform = 1 / 2, 3 / 4)
  kernel <- function(t, asked) {
    u <- (t - asked) / (spec$width * gps$sd)
    near <- switch(spec$kernel, gaussian = exp(-u^2 / 2), uniform = abs(u) <= 1, pmax(1 - u^2, 0))
    if (length(masses) == 0) near else near * (t == asked | !(t %in% masses | asked %in% masses))
  }
  peak <- function(new) ifelse(new$dose %in% gps$masses, 1, height / (spec$width * gps$sd))
  list(kernel = kernel, peak = peak)
}
