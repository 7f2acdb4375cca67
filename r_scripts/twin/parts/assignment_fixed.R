# assignment.Normal, TruncatedNormal, Uniform and Distribution.

stated_density <- function(spec, dose) {
  z <- (dose - spec$loc) / spec$scale
  a <- spec$shapes[1]
  b <- spec$shapes[2]
  suppressWarnings(switch(spec$family,
    norm = dnorm(z), uniform = dunif(z), gamma = dgamma(z, a), expon = dexp(z),
    truncnorm = dnorm(z) * (z >= a & z <= b) / (pnorm(b) - pnorm(a)),
    lognorm = dlnorm(z, 0, a), beta = dbeta(z, a, b), t = dt(z, a), logistic = dlogis(z),
    chi2 = dchisq(z, a), cauchy = dcauchy(z), weibull_min = dweibull(z, a),
    poisson = dpois(z, a), binom = dbinom(z, a, b)
  )) / spec$scale
}

fit_fixed <- function(rows, spec, gps, s) {
  list(density = function(new) {
    at_mass <- new$dose %in% gps$masses
    if (isTRUE(gps$only_masses)) {
      return(stated_density(spec, new$dose) * at_mass)
    }
    stated_density(spec, new$dose) * stretch(new$dose, s) * !at_mass
  })
}
