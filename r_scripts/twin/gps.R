# A GPS gives its `density`, its residual `sd`, and the `masses` that have a probability.

fit_gps <- function(rows, spec, s, seed) {
  fit <- fit_part(spec, rows, s, seed)
  modifyList(fit, list(plain = fit$density, density = function(new) fit$density(new) + spec$offset))
}

fit_masses <- function(rows, masses, rest, spec, s) {
  class_of <- function(new) match(new$dose, masses, nomatch = length(masses) + 1)
  narrowed <- identical(spec$terms, s$covariate_terms)
  seen <- function(new) if (narrowed) narrow(new, s) else new
  terms <- if (narrowed) narrow_terms(s) else spec$terms
  design <- linear_design(seen(rows), terms, class_of(rows), s)
  x <- as.matrix(design$data[names(design$data) != "target"])
  spread <- sqrt(colMeans(sweep(x, 2, colMeans(x))^2))
  standard <- function(frame) {
    frame[colnames(x)] <- t((t(as.matrix(frame[colnames(x)])) - colMeans(x)) / spread)
    frame
  }
  data <- standard(design$data)
  data$target <- factor(data$target)
  fit <- nnet::multinom(
    design$formula, data, decay = 0.01, maxit = 1000, MaxNWts = 1e6, trace = FALSE
  )
  density <- function(new) {
    frame <- standard(design$frame(seen(new)))
    probability <- matrix(predict(fit, frame, type = "probs"), nrow(new))
    if (ncol(probability) == 1) probability <- cbind(1 - probability, probability)
    own <- cbind(probability, 0)[cbind(seq_len(nrow(new)), class_of(new))]
    if (is.null(rest)) own else own * ifelse(new$dose %in% masses, 1, rest$density(new))
  }
  list(
    density = density, sd = if (is.null(rest)) sd(rows$t) else rest$sd,
    masses = masses, only_masses = is.null(rest), rank_sd = rest$rank_sd
  )
}

# The guard: it keeps a row far out in the GPS's tails from setting the cutoff alone.
gps_floor <- function(rows, count, h, gps, s) {
  if (!s$guard) {
    return(function(new) 0)
  }
  marginal <- fit_marginal(rows, list(), gps, s)$density
  function(new) pmax(marginal(new), h$peak(new)) / max(50, count * (1 - s$level) / s$level)
}
