# The columns of the smooth model, and its fitted surface. Python calls these files too.
#
# A column's size carries its prior variance: a line comes first, then ever smaller wiggles. So one
# ridge penalty for each term smooths it, and products of two variables' columns need no other.

# The most interior knots for the dose and for a covariate, and the rows that each knot needs.
dose_knots <- 10
covariate_knots <- 7
rows_per_knot <- 25
# The least dose gets a step of its own if this share of the rows has it.
least_mass <- 0.05
# Roughness is the squared second differences, and this much of the first, which levels the ends.
first_difference_share <- 0.02

spline_at <- function(spline, values) {
  inside <- pmin(pmax(values, min(spline$knots)), max(spline$knots))
  splines::splineDesign(spline$knots, inside, spline$order)
}

# `rotation` takes the B-splines to the columns, of which the first `straight` enter unasked.
as_variable <- function(source, knots, order, rotation, basis, straight = 1) {
  spline <- list(source = source, knots = knots, order = order)
  rotation <- sweep(cbind(rotation), 2, drop(colMeans(basis) %*% rotation))
  list(spline = spline, rotation = rotation, columns = basis %*% rotation, straight = straight)
}

# Straight between `at`: two values, a few classes, or the step up from a dose of nothing.
stepped_variable <- function(source, at, values) {
  rotation <- if (length(at) == 2) c(0, 2) else 2 * diag(length(at))
  knots <- c(at[1], at, at[length(at)])
  basis <- spline_at(list(knots = knots, order = 2), values)
  as_variable(source, knots, 2, rotation, basis, NCOL(rotation))
}

# Cubic B-splines in Demmler and Reinsch's form: a line, and then the eigenvectors of the roughness
# penalty, each scaled by its prior standard deviation. Knots lie at even normal scores.
curved_variable <- function(source, values, count) {
  ends <- range(values)
  shares <- stats::pnorm(seq(-1, 1, length.out = count) * min(2.2, 0.25 * count))
  inner <- unique(stats::quantile(values, shares, names = FALSE, type = 1))
  knots <- c(rep(ends[1], 4), inner[inner > ends[1] & inner < ends[2]], rep(ends[2], 4))
  basis <- spline_at(list(knots = knots, order = 4), values)
  size <- ncol(basis)
  line <- (knots[1:size + 1] + knots[1:size + 2] + knots[1:size + 3]) / 3
  line <- (line - mean(values)) / stats::sd(values)
  gram <- crossprod(basis) / length(values)
  free <- qr.Q(qr(gram %*% cbind(1, line)), complete = TRUE)[, -(1:2)]
  rough <- crossprod(diff(free, differences = 2)) + first_difference_share * crossprod(diff(free))
  even <- free %*% backsolve(chol(rough), diag(size - 2))
  spectrum <- eigen(crossprod(even, gram %*% even), symmetric = TRUE)
  kept <- spectrum$values > max(1e-7 * spectrum$values[1], 1e-12)
  wiggles <- even %*% spectrum$vectors[, kept, drop = FALSE] / sqrt(max(spectrum$values[1], 1e-12))
  as_variable(source, knots, 4, cbind(line, wiggles), basis)
}

# `dose` is the dose's column, or 0. Its curve always enters, so that nothing crowds it out.
smooth_variables <- function(x, dose, classes) {
  by_column <- lapply(seq_len(ncol(x)), function(j) {
    values <- x[, j]
    seen <- unique(values)
    if (length(seen) < 2) {
      return(list())
    }
    if (length(seen) == 2 || (j == dose && classes)) {
      return(list(stepped_variable(j, sort(seen), values)))
    }
    most <- if (j == dose) dose_knots else covariate_knots
    count <- min(most, max(2, length(values) %/% rows_per_knot))
    curved <- list(curved_variable(j, values, count))
    if (j != dose || mean(values == min(seen)) < least_mass || length(seen) <= 10) {
      return(curved)
    }
    c(curved, list(stepped_variable(j, sort(seen)[1:2], values)))
  })
  do.call(c, c(list(list()), by_column))
}

# A term is one variable's columns `a`, or those times a second variable's columns `b`.
term_columns <- function(term, variables) {
  columns <- variables[[term$i]]$columns[, term$a, drop = FALSE]
  if (is.null(term$j)) columns else columns * variables[[term$j]]$columns[, term$b, drop = FALSE]
}

pair_term <- function(i, j, variables, most) {
  sizes <- lapply(variables[c(i, j)], function(each) colMeans(each$columns^2))
  products <- outer(sizes[[1]], sizes[[2]])
  place <- arrayInd(utils::head(order(-signif(products, 8)), most), dim(products))
  list(i = i, a = place[, 1], j = j, b = place[, 2])
}

# Coefficients by term, as `slopes` within `low` and `high`, and B-spline `curves` and `pairs`.
as_surface <- function(intercept, coefficients, terms, variables, x) {
  surface <- list(
    intercept = intercept, slopes = numeric(ncol(x)), curves = list(), pairs = list(),
    low = vapply(seq_len(ncol(x)), function(j) min(x[, j]), 0),
    high = vapply(seq_len(ncol(x)), function(j) max(x[, j]), 0)
  )
  for (k in seq_along(terms)) {
    term <- terms[[k]]
    one <- variables[[term$i]]
    turned <- t(t(one$rotation[, term$a, drop = FALSE]) * coefficients[[k]])
    name <- paste0("term", k)
    source <- one$spline$source
    ends <- range(one$spline$knots)
    if (!is.null(term$j)) {
      two <- variables[[term$j]]
      table <- turned %*% t(two$rotation[, term$b, drop = FALSE])
      surface$pairs[[name]] <- list(one = one$spline, two = two$spline, table = c(table))
    } else if (identical(term$a, 1L) && ends[2] == surface$high[source]) {
      slope <- (turned[length(turned)] - turned[1]) / diff(ends)
      surface$slopes[source] <- surface$slopes[source] + slope
      surface$intercept <- surface$intercept + turned[1]
    } else {
      surface$curves[[name]] <- list(one = one$spline, table = rowSums(turned))
    }
  }
  surface
}

surface_at <- function(surface, x) {
  within <- pmin(pmax(t(x), surface$low), surface$high) - surface$low
  total <- surface$intercept + colSums(within * surface$slopes)
  for (term in c(surface$curves, surface$pairs)) {
    values <- spline_at(term$one, x[, term$one$source]) %*%
      matrix(term$table, length(term$one$knots) - term$one$order)
    if (!is.null(term$two)) values <- values * spline_at(term$two, x[, term$two$source])
    total <- total + rowSums(values)
  }
  unname(total)
}
