# An outcome's whole distribution, as a hurdle model (Cragg 1971) with any number of components. Its
# range is cut into segments. Each is a point mass, or a continuous component (a "body") with the
# location-scale model g(Y) = m(x, t) + s(x, t) R. A continuation-ratio logit for each gives the
# probability of lying there, given that the outcome is no lower.

law_scores <- c(-9, seq(-3.5, 3.5, by = 0.125), 9)
# What gets a component of its own, fixed on benchmarks/outputs.py. A point mass has this many rows,
# and this share of those at or above it. The first may instead have the smaller share, and so many
# times the rows of the next value.
least_mass_rows <- 10
mass_share <- c(any = 0.15, first = 0.02)
mass_over_next <- 3
# A valley lies where the density falls under this share of the lower of the peaks beside it.
valley_depth <- 0.35
least_bandwidth <- 0.15
least_component_rows <- 20
# The size of the table of means, which outcome/body.py shares.
table_centres <- 161
table_spreads <- 13

transformation <- function(name, unit) {
  switch(name,
    none = list(to = identity, back = identity),
    log1p = list(to = function(v) log1p(pmax(v, -1)), back = expm1),
    asinh = list(to = function(v) asinh(v / unit), back = function(v) sinh(v) * unit)
  )
}

# How many of the first values are masses: common among what is left, or far more so than the next.
leading_masses <- function(counts, most) {
  left <- rev(cumsum(rev(counts)))
  towers <- counts >= mass_share[["first"]] * left[1] &
    counts >= mass_over_next * c(counts[-1], 0) & seq_along(counts) == 1
  mass <- counts >= least_mass_rows & (counts >= mass_share[["any"]] * left | towers) &
    counts < left
  min(most, which(!mass)[1] - 1)
}

# The value, if any, in a deep valley of the density that has enough rows on each side. The density
# is that of asinh((y - origin) / unit), which draws a long tail together.
valley <- function(y, origin, unit) {
  scaled <- asinh((y - origin) / unit)
  kernel <- stats::density(scaled, max(stats::bw.nrd0(scaled), least_bandwidth), n = 256)
  depth <- kernel$y / pmin(cummax(kernel$y), rev(cummax(rev(kernel$y))))
  below <- findInterval(kernel$x, sort(scaled))
  depth[pmin(below, length(y) - below) < least_component_rows] <- 1
  deepest <- stats::median(kernel$x[depth < min(depth) + 0.02])
  if (min(depth) < valley_depth) origin + unit * sinh(deepest)
}

# A cost's tail is judged from 0. Any outcome's two tails are then judged from its median, so that a
# rare, severe harm gets a probability of its own.
separating_value <- function(y) {
  if (length(y) < 10 * least_component_rows || length(unique(y)) < 50) {
    return(NULL)
  }
  from_zero <- if (min(y) >= 0) valley(y, 0, stats::median(y[y > 0]) / 6)
  if (!is.null(from_zero) || stats::IQR(y) == 0) {
    return(from_zero)
  }
  valley(y, stats::median(y), stats::IQR(y))
}

# At most two values at each end are so far out that one alone could move every mean, as a mistyped
# one would. These limits lie as far past the third most extreme values as those lie apart.
isolation_limits <- function(y) {
  third <- sort(y)[c(min(3, length(y)), max(1, length(y) - 2))]
  can_tell <- length(y) >= least_component_rows && diff(third) > 0
  if (can_tell) third + c(-1, 1) * diff(third) else c(-Inf, Inf)
}

# The top of each segment. Up to five values are each a segment.
segment_tops <- function(y, is_lump) {
  runs <- rle(sort(y))
  count <- length(runs$values)
  if (count <= 5) {
    return(runs$values)
  }
  low <- leading_masses(runs$lengths, 4)
  high <- leading_masses(rev(runs$lengths), 1)
  top <- runs$values[count - high]
  cut <- separating_value(y[y >= runs$values[low + 1] & y <= top])
  unique(c(runs$values[seq_len(low)], if (!is.null(cut) && is_lump(cut)) cut, top, max(y)))
}

# The unit of the likeliest asinh scale for a body, or 0 for the outcome's own.
body_unit <- function(x, y, weights, dose, classes, cluster) {
  if (length(y) < 30 || min(y) < -0.5 || !any(y > 0)) {
    return(0)
  }
  some <- unique(round(seq(1, length(y), length.out = 2000)))
  units <- c(0, stats::median(y[y > 0]) / c(1, 6, 100))
  x <- x[some, , drop = FALSE]
  steady_unit(x, y[some], weights[some], dose, classes, cluster[some], units)$unit
}

# Every part but the bodies' spreads, which wait for the trees. `name` and `unit` are a stated
# transformation, or "steady". Whole numbers are spread evenly over their own unit of the scale.
segments_fit <- function(x, y, weights, dose, classes, cluster, whole, name, unit, draws, pairs,
                         seed, expected) {
  set.seed(seed)
  on_some <- function(f, rows, target, ...) {
    f(
      x[rows, , drop = FALSE], target, weights[rows], dose = dose, classes = classes,
      cluster = cluster[rows], ...
    )
  }
  tops <- segment_tops(y, function(cut) {
    # Where the covariates tell who is in which, the valley is theirs and needs no part of its own.
    risk <- stats::plogis(on_some(smooth_fit, TRUE, 1 * (y > cut), "binomial", pairs = 2)$fitted)
    mean(((y > cut) - risk)^2) > 0.5 * stats::var(y > cut)
  })
  segment <- findInterval(y, tops, left.open = TRUE) + 1
  segments <- lapply(seq_along(tops), function(k) {
    own <- segment == k
    part <- list(low = min(y[own]), high = tops[k], rows = which(own))
    if (k < length(tops)) {
      so_far <- segment >= k
      part$logit <- on_some(
        varying_fit, so_far, 1 * own[so_far], "binomial",
        draws = draws, pairs = pairs, expected = expected
      )
    }
    if (all(y[own] == part$low)) {
      return(part)
    }
    value <- y[own] + whole * ((seq_len(sum(own)) * (sqrt(5) - 1) / 2) %% 1 - 0.5)
    if (name == "steady") unit <- on_some(body_unit, own, value)
    if (name == "steady") name <- if (unit > 0) "asinh" else "none"
    scaled <- transformation(name, unit)$to(value)
    limits <- isolation_limits(scaled)
    scaled <- pmin(pmax(scaled, limits[1]), limits[2])
    centre <- on_some(
      varying_fit, own, scaled, "plain", draws = draws, pairs = pairs, expected = expected
    )
    c(part, list(transformation = name, unit = unit, scaled = scaled, centre = centre,
                 isolation = limits))
  })
  stats::setNames(segments, sprintf("s%d", seq_along(tops)))
}

# The residuals' quantiles at `law_scores`. The last few rows set no tail: that runs on straight.
residual_quantiles <- function(standard, weights) {
  last <- max(0.5, min(3.5, stats::qnorm(max(0.5, 1 - 3 / length(standard)))))
  inside <- law_scores[abs(law_scores) <= last]
  at <- weighted_quantile(standard, weights, stats::pnorm(inside))
  # Each is averaged with its neighbours, which steadies the density and keeps a straight line.
  inner <- seq_along(at)[-c(1, length(at))]
  for (iteration in 1:2) at[inner] <- (at[inner - 1] + at[inner] + at[inner + 1]) / 3
  steps <- min(8, length(at) - 1)
  slopes <- c(at[1 + steps] - at[1], at[length(at)] - at[length(at) - steps]) / (steps / 8)
  beyond <- pmin(law_scores - inside[1], 0) * slopes[1] +
    pmax(law_scores - max(inside), 0) * slopes[2]
  stats::approx(inside, at, law_scores, rule = 2)$y + beyond + 1e-9 * law_scores
}

# Duan's (1983) smearing estimate, E[back(m + s R)], by the midpoint rule on R's normal score.
# It is on a grid of centres by log spreads, with each value kept within `limits`.
mean_table <- function(back, residuals, centres, log_spreads, limits, count = table_spreads,
                       step = 0.1) {
  scores <- seq(-4.5, 4.5, by = step)
  nodes <- stats::approx(law_scores, residuals, scores)$y
  shares <- stats::dnorm(scores) / sum(stats::dnorm(scores))
  centres <- seq(centres[1], centres[2], length.out = table_centres)
  vapply(seq(min(log_spreads), max(log_spreads), length.out = count), function(log_spread) {
    values <- back(outer(centres, exp(log_spread) * nodes, "+"))
    drop(matrix(pmin(pmax(values, limits[1]), limits[2]), length(centres)) %*% shares)
  }, centres)
}

widened_range <- function(values, least) {
  range(values) + c(-1, 1) * (diff(range(values)) / 3 + least)
}

# A body's spread, the law of its residuals, and its mean. `centre` is each row's fit, and
# `left_out` about that without the row.
body_fit <- function(x, scaled, centre, left_out, weights, dose, classes, cluster, name, unit,
                     limits, draws, seed) {
  set.seed(seed)
  residual <- scaled - left_out
  size <- pmax(abs(residual), 1e-9 * max(abs(residual), abs(scaled)), 1e-150)
  spread <- varying_fit(cbind(x, centre), size, weights, "spread", dose, classes, cluster, draws, 3)
  least <- max(min(spread$fitted), stats::median(spread$fitted) - 3)
  log_spreads <- c(least, max(spread$fitted)) + c(-0.2, 0.2)
  within <- function(v) exp(pmin(pmax(v, log_spreads[1]), log_spreads[2]))
  residuals <- residual_quantiles(residual / within(spread$left_out), weights)
  back <- transformation(name, unit)$back
  # No row counts for more than a few times the third most extreme, or one could move every mean.
  y <- back(scaled)
  third <- sort(y)[c(min(3, length(y)), max(1, length(y) - 2))]
  limits <- c(
    max(limits[1], min(third) - 3 * diff(range(third))),
    min(limits[2], max(third) + 3 * diff(range(third)))
  )
  centres <- widened_range(centre, exp(log_spreads[2]))
  # On the outcome's own scale, least squares has made `centre` the mean.
  excess <- 0
  if (name == "none") excess <- mean_table(identity, residuals, c(0, 0), 0, c(-Inf, Inf), 1)[1]
  means <- mean_table(back, residuals - excess, centres, log_spreads, limits)
  smeared <- name != "none" && limits[1] >= 0
  if (smeared) {
    # Smearing (Duan 1983) can be off on the whole, so the total is made that of the rows.
    fitted <- table_at(means, centres, log_spreads, centre, spread$fitted)
    means <- pmin(means * sum(weights * pmin(y, limits[2])) / sum(weights * fitted), limits[2])
  }
  effective <- sum(weights)^2 / sum(weights^2) / design_effect(weights * residual, cluster)
  list(
    spread = spread, log_spreads = log_spreads, residuals = residuals, centres = centres,
    means = c(means), law_error = c(0, stats::rnorm(draws)) / sqrt(effective),
    smeared_to = limits[2][smeared]
  )
}

# Bilinear interpolation in a `mean_table`.
table_at <- function(means, centres, log_spreads, centre, log_spread) {
  place <- function(v, ends, count) pmin(pmax((v - ends[1]) / diff(ends), 0), 1) * (count - 1)
  i <- place(centre, centres, table_centres)
  j <- place(log_spread, log_spreads, table_spreads)
  i0 <- pmin(floor(i), table_centres - 2)
  j0 <- pmin(floor(j), table_spreads - 2)
  down <- function(at) means[at] + (i - i0) * (means[at + 1] - means[at])
  near <- down(1 + i0 + table_centres * j0)
  near + (j - j0) * (down(1 + i0 + table_centres * (j0 + 1)) - near)
}
