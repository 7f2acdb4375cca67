# Individualized prediction bands (Sampson and Chan) in plain R, with no Python.
#
# Usage: Rscript reference.R [FOLDER]
#
# FOLDER, by default this script's own, is written by dosebands' export_r. It holds
#   settings.R     every setting and seed
#   data.csv       the study, encoded; `calibrates` is the fold that a row calibrates, 0 if none
#   people.csv     whom to predict for
#   columns.csv    what each column means
#   expected.csv   the table that dosebands gave, used only for the closing comparison
# The script writes bands.csv and calibration.csv there. It is one file so that it travels well.
#
# Every fit_ function returns a function of rows: a data frame with the covariates x1, x2, ...,
# the `dose` in its own units, and `t`, the dose on the model's scale.

# Rows and terms ----------------------------------------------------------------------------------

covariates <- function(rows) as.matrix(rows[grep("^x[0-9]+$", names(rows))]) + 0

scale_dose <- function(dose, s) switch(s$dose_scale, none = dose, log = log(dose), log1p(dose))

# d dose / d t, which turns a density in the dose's own units into one on the model's scale.
stretch <- function(dose, s) switch(s$dose_scale, none = 1 + 0 * dose, log = dose, dose + 1)

at_dose <- function(rows, dose, s) {
  rows$dose <- dose
  rows$t <- scale_dose(rows$dose, s)
  rows
}

term_matrix <- function(rows, terms, s) {
  doses <- if (s$dose_classes > 0) outer(rows$t, seq_len(s$dose_classes - 1), "==") else rows$t
  sources <- cbind(covariates(rows), doses)
  x <- matrix(1, nrow(rows), length(terms))
  for (j in seq_along(terms)) {
    for (column in terms[[j]]) x[, j] <- x[, j] * sources[, column]
  }
  x
}

# At most one term for every three rows, the dose's first, and none that the others explain.
usable_terms <- function(rows, terms, target, s) {
  x <- term_matrix(rows, terms, s)
  strength <- if (length(terms) > 0) abs(suppressWarnings(drop(cor(x, target)))) else numeric()
  strength[is.na(strength)] <- 0
  strength[vapply(terms, max, 0) > ncol(covariates(rows))] <- Inf
  few <- sort(head(order(-strength), max(1, nrow(x) %/% 3)))
  decomposed <- qr(cbind(1, x[, few, drop = FALSE]))
  terms[few[sort(decomposed$pivot[seq_len(decomposed$rank)])[-1] - 1]]
}

# The formula of `target` on the usable terms, and the function that makes its data frame.
linear_design <- function(rows, terms, target, s) {
  terms <- usable_terms(rows, terms, target, s)
  frame <- function(new) data.frame(term_matrix(new, terms, s), target = new$t)
  data <- frame(rows)
  data$target <- target
  predictors <- setdiff(names(data), "target")
  list(frame = frame, data = data, formula = reformulate(c("1", predictors), "target"))
}

# BART --------------------------------------------------------------------------------------------

# `summarise(x, f)` applies f to dbarts' draws (draws by rows) at x, a chunk of rows at a time.
fit_bart <- function(x, y, spec, seed) {
  shift <- if (all(y %in% c(0, 1))) 2 else 0 # or dbarts would fit a probit model
  y <- y + shift
  sigest <- if (ncol(x) >= nrow(x) - 1) sd(y) else max(sigma(lm(y ~ x)), 1e-3 * sd(y))
  set.seed(seed)
  fit <- do.call(dbarts::bart2, list(
    quote(x), quote(y),
    sigest = sigest, sigdf = spec$sigdf, sigquant = spec$sigquant,
    k = if (spec$k == "none") 2 else spec$k,
    power = spec$power, base = spec$base, n.trees = spec$trees, n.samples = spec$draws,
    n.burn = spec$burn, n.chains = spec$chains, n.threads = min(spec$chains, 2),
    n.cuts = if (spec$cuts == "none") 100 else spec$cuts,
    n.thin = 1L, useQuantiles = FALSE, combineChains = FALSE, keepTrees = TRUE,
    keepTrainingFits = FALSE, verbose = FALSE, seed = seed
  ))
  summarise <- function(new_x, f) {
    chunks <- split(seq_len(nrow(new_x)), (seq_len(nrow(new_x)) - 1) %/% 2000)
    do.call(rbind, lapply(chunks, function(rows) {
      draws <- predict(fit, new_x[rows, , drop = FALSE], combineChains = TRUE)
      cbind(f(if (shift == 0) draws else draws - shift))
    }))
  }
  # Combined draws run chain by chain, so sigma is laid out the same way.
  list(summarise = summarise, sigma = as.vector(t(matrix(fit$sigma, spec$chains))))
}

short_run <- function(spec) {
  if (is.null(spec$chains)) {
    return(spec)
  }
  limits <- list(chains = 2, draws = 30, burn = 70)
  if (spec$k == "none") spec$k <- 3
  modifyList(spec, Map(min, limits, spec[names(limits)]))
}

column_quantiles <- function(draws, levels) {
  distinct <- unique(levels)
  found <- if (requireNamespace("matrixStats", quietly = TRUE)) {
    matrixStats::colQuantiles(draws, probs = distinct, drop = FALSE)
  } else {
    matrix(apply(draws, 2, quantile, distinct, names = FALSE), ncol(draws), byrow = TRUE)
  }
  found[, match(levels, distinct), drop = FALSE]
}

# Outcome models: each gives the estimate, the low quantile and the high one ----------------------

bart_design <- function(rows) cbind(covariates(rows), t = rows$t)

fit_bart_outcome <- function(rows, y, spec, levels, seed) {
  bart <- fit_bart(bart_design(rows), y, spec, seed)
  count <- length(bart$sigma)
  noise <- bart$sigma * qnorm((rank((seq_len(count) * ((sqrt(5) - 1) / 2)) %% 1) - 0.5) / count)
  statistics <- switch(spec$quantiles,
    none = function(draws) matrix(colMeans(draws), ncol(draws), 3),
    mean = function(draws) cbind(colMeans(draws), column_quantiles(draws, levels)),
    predictive = function(draws) cbind(colMeans(draws), column_quantiles(draws + noise, levels))
  )
  function(new) bart$summarise(bart_design(new), statistics)
}

# A posterior mean, and about what it would be at each training row without that row.
fit_bart_mean <- function(x, y, spec, seed) {
  if (spec$k == "none") {
    trial <- fit_bart(x, y, short_run(spec), seed)
    spec$k <- min(max(round(2.5 * mean(trial$sigma) / sd(trial$summarise(x, colMeans))), 2), 8)
  }
  bart <- fit_bart(x, y, spec, seed)
  kept <- seq(1, length(bart$sigma), by = max(1, length(bart$sigma) %/% 100))
  moments <- bart$summarise(x, function(draws) {
    cbind(colMeans(draws), apply(draws[kept, , drop = FALSE], 2, var))
  })
  leverage <- pmin(moments[, 2] / mean(bart$sigma^2), 0.5)
  list(
    at = function(new) drop(bart$summarise(bart_design(new), colMeans)),
    left_out = y - (y - moments[, 1]) / (1 - leverage)
  )
}

# Quantiles m + a + b s, with one forest for the mean m and one for the absolute residual s.
fit_scaled_bart <- function(rows, y, spec, levels, seed) {
  if (spec$cuts == "none") spec$cuts <- 500
  centre <- fit_bart_mean(bart_design(rows), y, spec, seed)
  residual <- y - centre$left_out
  smaller <- modifyList(spec, list(
    trees = ceiling(spec$trees / 3), draws = max(2, spec$draws %/% 2), burn = ceiling(spec$burn / 2)
  ))
  spread <- fit_bart_mean(bart_design(rows), abs(residual), smaller, seed + 1)
  least <- 0.1 * mean(abs(residual))
  size <- pmax(spread$left_out, least)
  lines <- sapply(levels, function(tau) {
    through_zero <- c(0, quantile(residual / size, tau))
    if (round(length(y) * min(tau, 1 - tau), 6) < 10 || sd(size) < 1e-3 * mean(size)) {
      return(through_zero)
    }
    scaled <- data.frame(target = residual, size) / mean(size)
    (through_zero + coef(fit_rq(target ~ size, tau, scaled)) * c(mean(size), 1)) / 2
  })
  function(new) centre$at(new) + cbind(0, cbind(1, pmax(spread$at(new), least)) %*% lines)
}

# The simplex method is exact, but slow on many rows and unsafe with tied outcomes.
fit_rq <- function(formula, tau, data) {
  method <- if (nrow(data) > 5000 || anyDuplicated(data$target) > 0) "fn" else "br"
  suppressWarnings(quantreg::rq(formula, tau, data, method = method))
}

fit_outcome <- function(rows, y, spec, s, seed) {
  alpha <- 1 - s$level
  levels <- switch(s$side,
    both = c(alpha / 2, 1 - alpha / 2), upper = rep(s$level, 2), lower = rep(alpha, 2)
  )
  if (all(y == y[1])) {
    return(function(new) matrix(y[1], nrow(new), 3))
  }
  if (spec$kind == "Bart") {
    fit_one <- if (spec$quantiles == "scaled") fit_scaled_bart else fit_bart_outcome
    return(fit_one(rows, y, spec, levels, seed))
  }
  design <- linear_design(rows, spec$terms, y, s)
  fits <- if (spec$kind == "LinearMean") {
    rep(list(lm(design$formula, design$data)), 3)
  } else {
    lapply(c(0.5, levels), fit_rq, formula = design$formula, data = design$data)
  }
  function(new) do.call(cbind, lapply(fits, predict, design$frame(new)))
}

score <- function(y, predicted, s) {
  switch(s$side,
    both = pmax(predicted[, 2] - y, y - predicted[, 3]),
    upper = y - predicted[, 3],
    lower = predicted[, 2] - y
  )
}

outcome_scale <- function(name, y) {
  unit <- if (median(abs(y)) > 0 || all(y == 0)) median(abs(y)) else median(abs(y[y != 0]))
  switch(name,
    none = list(to = identity, back = identity),
    log1p = list(to = function(v) log1p(pmax(v, -1)), back = expm1),
    asinh = list(to = function(v) asinh(v / unit), back = function(v) sinh(v) * unit)
  )
}

# The scale with the least cross-validated pinball loss, if it wins by over a standard error.
choose_scale <- function(rows, s, seed) {
  if (nrow(rows) < 100 || length(unique(rows$y)) < 3) {
    return("none")
  }
  some <- rows[seq(1, nrow(rows), by = ceiling(nrow(rows) / 5000)), ]
  pinball <- function(end, tau) pmax(tau * (some$y - end), (tau - 1) * (some$y - end))
  tail <- if (s$side == "both") (1 - s$level) / 2 else 1 - s$level
  losses <- sapply(c("none", "asinh", if (min(rows$y) >= 0) "log1p"), function(name) {
    scale <- outcome_scale(name, rows$y)
    predicted <- matrix(0, nrow(some), 3)
    for (held in split(seq_len(nrow(some)), seq_len(nrow(some)) %% 2)) {
      rest <- some[-held, ]
      model <- fit_outcome(rest, scale$to(rest$y), short_run(s$outcome_model), s, seed)
      predicted[held, ] <- model(some[held, ])
    }
    shift <- quantile(score(scale$to(some$y), predicted, s), s$level)
    (s$side != "upper") * pinball(scale$back(predicted[, 2] - shift), tail) +
      (s$side != "lower") * pinball(scale$back(predicted[, 3] + shift), 1 - tail)
  })
  best <- names(which.min(colMeans(losses)))
  gain <- losses[, "none"] - losses[, best]
  if (mean(gain) > sd(gain) / sqrt(length(gain))) best else "none"
}

# GPS models: each gives its `density`, residual `sd`, and the `masses` that have a probability ---

fit_normal <- function(rows, spec, s, seed) {
  design <- linear_design(rows, spec$terms, rows$t, s)
  fit <- lm(design$formula, design$data)
  density <- function(new) dnorm(new$t, predict(fit, design$frame(new)), sigma(fit))
  list(density = density, sd = sigma(fit))
}

# Adds the square that lowers BIC most, for as long as one lowers it by more than 10.
with_squares <- function(rows, terms, s) {
  terms <- usable_terms(rows, terms, rows$t, s)
  squares <- Filter(function(j) length(unique(covariates(rows)[, j])) > 2, terms)
  bic <- function(terms) BIC(lm(rows$t ~ term_matrix(rows, terms, s)))
  while (length(squares) > 0 && length(terms) < nrow(rows) %/% 3) {
    gains <- bic(terms) - vapply(squares, function(j) bic(c(terms, list(c(j, j)))), 0)
    if (max(gains) <= 10) break
    terms <- c(terms, list(rep(squares[[which.max(gains)]], 2)))
    squares[[which.max(gains)]] <- NULL
  }
  terms
}

fit_mixture <- function(rows, spec, s, seed) {
  terms <- if (spec$own_terms) spec$terms else with_squares(rows, spec$terms, s)
  design <- linear_design(rows, terms, rows$t, s)
  single <- lm(design$formula, design$data)
  attempt <- function(k, start) {
    key <- switch(min(start, 3), abs(resid(single)), resid(single), runif(nrow(rows)))
    clusters <- ceiling(k * rank(signif(key, 9), ties.method = "first") / nrow(rows))
    control <- list(iter.max = 200, minprior = 0.05, tolerance = 1e-5)
    fit <- try(silent = TRUE, suppressWarnings(
      flexmix::flexmix(design$formula, design$data, cluster = clusters, control = control)
    ))
    if (inherits(fit, "try-error") || fit@k != k) {
      return(NULL)
    }
    found <- as.matrix(flexmix::parameters(fit))
    no_spike <- found["sigma", ] >= max(0.02 * sigma(single), min(diff(sort(unique(rows$t)))) / 2)
    sound <- c(is.finite(c(found, fit@logLik)), no_spike, fit@prior * nrow(rows) >= 3 * nrow(found))
    if (k == 1 || isTRUE(all(sound))) fit
  }
  fits <- list(attempt(1, 1))
  set.seed(seed)
  for (k in seq_len(spec$max_components)[-1]) {
    fits <- c(fits, Filter(Negate(is.null), lapply(seq_len(spec$starts), attempt, k = k)))
  }
  bic <- function(fit) -2 * fit@logLik + fit@df * log(nrow(rows))
  best <- fits[[which.min(vapply(fits, bic, 0))]]
  density <- function(new) rowSums(flexmix::posterior(best, design$frame(new), unscaled = TRUE))
  list(density = density, sd = sigma(single))
}

# A binned Gaussian kernel estimate, with one row's worth of a Laplace density for the gaps.
smooth_density <- function(values) {
  bandwidth <- max(bw.nrd0(values), diff(range(values)) / 512)
  points <- seq(min(values) - 3 * bandwidth, max(values) + 3 * bandwidth, length.out = 512)
  counts <- tabulate(round((values - points[1]) / (points[2] - points[1])) + 1, 512)
  smooth <- drop(outer(points, points, dnorm, bandwidth) %*% counts)
  wide <- dexp(abs(points - mean(values)), 1 / sd(values)) / 2
  log_density <- approxfun(points, log((smooth + wide) / (length(values) + 1)), rule = 2)
  function(v) exp(log_density(v) - pmax(points[1] - v, v - points[512], 0) / sd(values))
}

fit_flexible <- function(rows, spec, s, seed) {
  mean_of <- function(training, sampler) {
    bart <- fit_bart(covariates(training), training$t, sampler, seed)
    function(new) drop(bart$summarise(covariates(new), colMeans))
  }
  residual <- numeric(nrow(rows))
  for (held in split(seq_len(nrow(rows)), seq_len(nrow(rows)) %% 4)) {
    residual[held] <- rows$t[held] - mean_of(rows[-held, ], short_run(spec$model))(rows[held, ])
  }
  centre <- mean_of(rows, spec$model)
  noise <- smooth_density(residual)
  list(density = function(new) noise(new$t - centre(new)), sd = sd(residual))
}

fit_masses <- function(rows, spec, s, seed) {
  masses <- sort(unique(if (spec$kind == "Classes") rows$dose else spec$at))
  class_of <- function(new) match(new$dose, masses, nomatch = length(masses) + 1)
  design <- linear_design(rows, spec$terms, class_of(rows), s)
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
  rest <- if (spec$kind == "PointMass") fit_gps(rows[!rows$dose %in% masses, ], spec$rest, s, seed)
  density <- function(new) {
    chance <- matrix(predict(fit, standard(design$frame(new)), type = "probs"), nrow(new))
    if (ncol(chance) == 1) chance <- cbind(1 - chance, chance)
    own <- cbind(chance, 0)[cbind(seq_len(nrow(new)), class_of(new))]
    if (is.null(rest)) own else own * ifelse(new$dose %in% masses, 1, rest$density(new))
  }
  list(
    density = density, sd = if (is.null(rest)) sd(rows$t) else rest$sd,
    masses = masses, only_masses = is.null(rest)
  )
}

fit_gps <- function(rows, spec, s, seed) {
  fit <- switch(spec$kind,
    Normal = fit_normal, Mixture = fit_mixture, Flexible = fit_flexible, fit_masses
  )(rows, spec, s, seed)
  modifyList(fit, list(plain = fit$density, density = function(new) fit$density(new) + spec$offset))
}

# Assignments: h is a fixed `density` times a `kernel` that follows the dose asked about ----------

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

assignment_density <- function(rows, spec, gps, s) {
  at_mass <- function(new) new$dose %in% gps$masses
  by_mass <- function(at, probabilities, rest) {
    function(new) {
      stated <- probabilities[match(new$dose, at)]
      ifelse(is.na(stated), (1 - sum(probabilities)) * rest(new), stated)
    }
  }
  nothing <- function(new) 0
  switch(spec$kind,
    Distribution = function(new) {
      if (isTRUE(gps$only_masses)) {
        return(stated_density(spec, new$dose) * at_mass(new))
      }
      stated_density(spec, new$dose) * stretch(new$dose, s) * !at_mass(new)
    },
    Probabilities = by_mass(
      spec$at, spec$probabilities,
      if (is.null(spec$rest)) nothing else assignment_density(rows, spec$rest, gps, s)
    ),
    Marginal = {
      rest <- if (isTRUE(gps$only_masses)) nothing else smooth_density(rows$t[!at_mass(rows)])
      shares <- vapply(gps$masses, function(mass) mean(rows$dose == mass), 0)
      by_mass(gps$masses, shares, function(new) rest(new$t))
    },
    Rule = function(new) dnorm(new$dose, spec$times * new$target, spec$sd) * stretch(new$dose, s),
    Shift = function(new) {
      usual <- (new$dose - spec$by) / spec$times
      possible <- stretch(usual, s) > 0
      before <- at_dose(new, ifelse(possible, usual, new$dose), s)
      possible * gps$plain(before) / stretch(before$dose, s) / spec$times * stretch(new$dose, s)
    },
    function(new) rep(1, nrow(new))
  )
}

assignment_kernel <- function(rows, spec, gps, s) {
  masses <- scale_dose(as.numeric(gps$masses), s)
  edges <- vapply(0:10, function(tenth) {
    position <- 1 + tenth * (nrow(rows) - 1) / 10
    approx(sort(rows$t), xout = position)$y
  }, 0)
  decile <- function(t) findInterval(t, edges[2:10], left.open = TRUE) + 1
  switch(spec$kind,
    Local = function(t, asked) {
      u <- (t - asked) / (spec$width * gps$sd)
      near <- switch(spec$kernel, gaussian = dnorm(u), uniform = abs(u) <= 1, pmax(1 - u^2, 0))
      if (length(masses) == 0) near else near * (t == asked | !(t %in% masses | asked %in% masses))
    },
    Deciles = function(t, asked) {
      middle <- mean(edges[decile(asked) + 0:1])
      dnorm(t, middle, gps$sd) * ifelse(decile(t) == decile(asked), 1, spec$k)
    },
    function(t, asked) 1
  )
}

# Overlap, by causaldrf's rule, with its cuts applied to any rows ---------------------------------

fit_overlap <- function(rows, s, seed) {
  if (s$dose_classes > 0) {
    gps <- fit_masses(rows, list(kind = "Classes", terms = s$covariate_terms), s, seed)
    likely <- function(dose, new) gps$density(at_dose(new, dose, s)) >= 0.01
    return(function(new) Reduce(`&`, lapply(gps$masses, likely, new)))
  }
  design <- linear_design(rows, s$covariate_terms, rows$t, s)
  if (ncol(design$data) == 1 || nrow(rows) < 9) {
    return(function(new) rep(TRUE, nrow(new)))
  }
  found <- do.call(causaldrf::overlap_fun, list(
    Y = quote(target), treat = quote(target), treat_formula = design$formula,
    data_set = design$data, n_class = 3, treat_mod = "Normal"
  ))
  model <- found$overlap_treat_result
  position <- seq_len(nrow(rows))
  class <- cut(position, floor(quantile(position, seq(0, 1, 1 / 3))), FALSE, include.lowest = TRUE)
  function(new) {
    centre <- predict(model, design$frame(new))
    Reduce(`&`, lapply(1:3, function(j) {
      seen <- split(dnorm(found$median_vec[j], fitted(model), sigma(model)), class == j)
      own <- dnorm(found$median_vec[j], centre, sigma(model))
      own >= max(sapply(seen, min)) * (1 - 1e-8) & own <= min(sapply(seen, max)) * (1 + 1e-8)
    }))
  }
}

# Calibration and bands ---------------------------------------------------------------------------

# For each question's own weight, the first of the sorted values at which the weight so far
# reaches the level, allowing for hidden confounding (Jin, Ren and Candes). Inf if none does.
weighted_cutoff <- function(sorted, weights, own, s) {
  below <- cumsum(weights) / s$gamma
  above <- (sum(weights) - cumsum(weights)) * s$gamma
  # The largest own weight that each rank can bear. Sums within 1e-12 count as tied.
  bearable <- ifelse(below > 0, (below / (s$level * (1 - 1e-12)) - below - above) / s$gamma, -Inf)
  c(sorted, Inf)[findInterval(own, cummax(bearable), left.open = TRUE) + 1]
}

weight_of <- function(rows, h, f, s) {
  if (s$assignment$kind == "Observed") rep(1, nrow(rows)) else ifelse(f > 0, h(rows) / f, Inf)
}

# The guard: it keeps a row far out in the GPS's tails from setting the cutoff alone.
gps_floor <- function(rows, count, gps, s) {
  if (!s$guard) {
    return(function(new) 0)
  }
  marginal <- assignment_density(rows, list(kind = "Marginal"), gps, s)
  peak <- function(new) {
    if (s$assignment$kind != "Local") {
      return(0)
    }
    height <- switch(s$assignment$kernel, gaussian = dnorm(0), uniform = 1 / 2, 3 / 4)
    ifelse(new$dose %in% gps$masses, 1, height / (s$assignment$width * gps$sd))
  }
  function(new) pmax(marginal(new), peak(new)) / max(50, count * (1 - s$level) / s$level)
}

fit_model <- function(data, s) {
  data <- at_dose(data, data$dose, s)
  folds <- seq_len(max(data$calibrates))
  # With CV+ every row calibrates, and the choices that see no outcome may use them all.
  shared <- function(rows) if (length(folds) == 1) rows[rows$calibrates == 0, ] else rows
  overlap <- fit_overlap(shared(data), s, 0)
  if (s$trim) data <- data[overlap(data), ]
  fits <- lapply(folds, function(k) {
    rows <- data[data$calibrates != k, ]
    name <- if (s$outcome_scale == "auto") choose_scale(rows, s, s$outcome_seeds[k])
    scale <- outcome_scale(c(name, s$outcome_scale)[1], rows$y)
    list(
      scale = scale, gps = fit_gps(rows, s$gps, s, s$gps_seeds[k]),
      outcome = fit_outcome(rows, scale$to(rows$y), s$outcome_model, s, s$outcome_seeds[k])
    )
  })
  h <- assignment_density(shared(data), s$assignment, fits[[1]]$gps, s)
  least_gps <- gps_floor(shared(data), sum(data$calibrates > 0), fits[[1]]$gps, s)
  calibration <- do.call(rbind, lapply(folds, function(k) {
    rows <- data[data$calibrates == k, ]
    rows$score <- score(fits[[k]]$scale$to(rows$y), fits[[k]]$outcome(rows), s)
    rows$gps <- pmax(fits[[k]]$gps$density(rows), least_gps(rows))
    rows$weight <- weight_of(rows, h, pmax(rows$gps, 1e-300), s)
    rows
  }))
  list(
    fits = fits, overlap = overlap, h = h, calibration = calibration[order(calibration$score), ],
    kernel = assignment_kernel(shared(data), s$assignment, fits[[1]]$gps, s)
  )
}

# Lower and upper ends in the outcome's units, for predictions widened by `cutoff`.
widened <- function(predicted, cutoff, scale) {
  ends <- cbind(predicted[, 2] - cutoff, predicted[, 3] + cutoff)
  ifelse(is.finite(ends), scale$back(ends), ends)
}

# CV+ for one question: every row proposes ends from the fit that has not seen it.
cross_ends <- function(model, predicted, calibration, weights, own, s) {
  proposed <- matrix(0, nrow(calibration), 2)
  for (k in seq_along(model$fits)) {
    of_fold <- calibration$calibrates == k
    scores <- calibration$score[of_fold]
    proposed[of_fold, ] <- widened(predicted[[k]], scores, model$fits[[k]]$scale)
  }
  quantile_of <- function(v) weighted_cutoff(sort(v), weights[order(v)], own, s)
  c(-quantile_of(-proposed[, 1]), quantile_of(proposed[, 2]))
}

predict_model <- function(model, people, s) {
  each <- rep(seq_len(nrow(people)), each = max(1, length(s$doses)))
  doses <- if (is.null(s$doses)) people$dose else rep(s$doses, nrow(people))
  asked <- at_dose(list2DF(lapply(people, `[`, each)), doses, s)
  over_folds <- function(f) Reduce(`+`, lapply(seq_along(model$fits), f)) / length(model$fits)
  predicted <- lapply(model$fits, function(fit) fit$outcome(asked))
  gps <- lapply(model$fits, function(fit) fit$gps$density(asked))
  own <- over_folds(function(k) weight_of(asked, model$h, gps[[k]], s))
  needed <- model$calibration[c("t", "score", "weight", "calibrates")]
  by_group <- split(needed, model$calibration$group)
  cutoff <- rep(Inf, nrow(asked))
  ends <- cbind(-cutoff, cutoff)
  for (alike in split(seq_along(own), paste(asked$group, match(asked$t, asked$t)))) {
    t <- asked$t[alike[1]]
    calibration <- by_group[[as.character(asked$group[alike[1]])]]
    if (is.null(calibration)) next
    weights <- calibration$weight * model$kernel(calibration$t, t)
    mine <- own[alike] * model$kernel(t, t)
    cutoff[alike] <- weighted_cutoff(calibration$score, weights, mine, s)
    for (i in seq_along(alike)[length(model$fits) > 1]) {
      one <- lapply(predicted, function(values) values[alike[i], , drop = FALSE])
      ends[alike[i], ] <- cross_ends(model, one, calibration, weights, mine[i], s)
    }
  }
  if (!s$adjust) {
    ends <- over_folds(function(k) widened(predicted[[k]], 0, model$fits[[k]]$scale))
  } else if (length(model$fits) == 1) {
    ends <- widened(predicted[[1]], cutoff, model$fits[[1]]$scale)
  }
  if (s$side != "both") ends[, 1 + (s$side == "lower")] <- if (s$side == "lower") Inf else -Inf
  crossed <- ends[, 1] > ends[, 2]
  ends[crossed, ] <- rowMeans(ends[crossed, , drop = FALSE])
  estimate <- over_folds(function(k) model$fits[[k]]$scale$back(predicted[[k]][, 1]))
  bounded <- function(v) unname(pmin(pmax(v, s$outcome_bounds[1]), s$outcome_bounds[2]))
  data.frame(
    id = asked$id, dose = asked$dose, estimate = bounded(estimate), lower = bounded(ends[, 1]),
    upper = bounded(ends[, 2]),
    in_overlap = unname(model$overlap(asked[!duplicated(each), ]))[each],
    gps = unname(gps[[1]]), weight = unname(own),
    cutoff = if (length(model$fits) == 1) cutoff else NA
  )
}

# Files -------------------------------------------------------------------------------------------

read_export <- function(folder) {
  read <- function(name, text) {
    read.csv(file.path(folder, name), colClasses = setNames("character", text), na.strings = NULL)
  }
  list(
    settings = dget(file.path(folder, "settings.R")),
    data = read("data.csv", "row"), people = read("people.csv", "id")
  )
}

main <- function(folder) {
  RNGkind("Mersenne-Twister", "Inversion", "Rejection")
  export <- read_export(folder)
  model <- fit_model(export$data, export$settings)
  bands <- predict_model(model, export$people, export$settings)
  steps <- model$calibration[c("row", "dose", "gps", "weight", "score")]
  write.csv(steps, file.path(folder, "calibration.csv"), row.names = FALSE)
  if (export$settings$dose_classes > 0) {
    meanings <- read.csv(file.path(folder, "columns.csv"), colClasses = "character")
    bands$dose <- meanings$meaning[match(paste("dose", bands$dose), meanings$column)]
  }
  write.csv(bands, file.path(folder, "bands.csv"), row.names = FALSE)
  cat("Wrote", nrow(bands), "intervals to bands.csv.\n")
  if (file.exists(file.path(folder, "expected.csv"))) {
    ours <- as.matrix(bands[c("estimate", "lower", "upper")])
    theirs <- as.matrix(read.csv(file.path(folder, "expected.csv"))[colnames(ours)])
    gap <- max(ifelse(ours == theirs, 0, abs(ours - theirs))) / max(abs(ours[is.finite(ours)]))
    cat("Largest difference from dosebands, relative to the largest value:", signif(gap, 2), "\n")
  }
}

if (sys.nframe() == 0) {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  main(c(commandArgs(trailingOnly = TRUE), dirname(gsub("~+~", " ", script, fixed = TRUE)))[1])
}
