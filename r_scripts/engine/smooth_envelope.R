# The envelope of the doses that people get: a quantile regression at each edge.

# Each edge is this quantile regression, moved out until all but `edge_outside` of the rows are
# within it. Fixed on benchmarks/scenarios.py in release 0.2.0.
edge_level <- 0.97
edge_outside <- 0.0025

# Up to eight covariates that bear most on the dose, the first three with a curve.
envelope_terms <- function(variables, dose) {
  columns <- vapply(variables, function(each) each$columns[, 1], numeric(length(dose)))
  alone <- vapply(variables, function(each) {
    first <- each$columns[, seq_len(min(3, ncol(each$columns))), drop = FALSE]
    sum(stats::cor(first, rank(dose))^2)
  }, 0)
  jointly <- qr.coef(qr(cbind(1, columns)), rank(dose) / stats::sd(rank(dose)))[-1]^2
  strength <- pmax(alone, jointly * colMeans(columns^2), na.rm = TRUE)
  chosen <- utils::head(order(-strength), min(8, length(dose) %/% 100))
  chosen <- chosen[strength[chosen] > 12 / length(dose)]
  lapply(seq_along(chosen), function(place) {
    most <- if (place <= 3 && length(dose) >= 1000) 3 else 1
    list(i = chosen[place], a = seq_len(min(most, ncol(variables[[chosen[place]]]$columns))))
  })
}

# Quantile regression by Hunter and Lange's (2000) iterated least squares. On 8,000 rows it takes
# 0.1 s. quantreg takes 0.04 s, but 1.7 s to load, which a default fit is otherwise spared.
edge_coefficients <- function(design, dose, level) {
  weights <- rep(1, length(dose))
  near <- 0.01 * mean(abs(dose - stats::median(dose)))
  for (iteration in 1:60) {
    gram <- crossprod(design * sqrt(weights))
    moment <- crossprod(design, weights * dose + (iteration > 1) * (2 * level - 1))
    beta <- drop(solve(gram + diag(1e-8 * diag(gram), ncol(gram)), moment))
    weights <- 1 / (near + abs(dose - drop(design %*% beta)))
  }
  beta
}

# A ceiling and a floor.
envelope_fit <- function(x, dose) {
  variables <- if (length(dose) >= 200) smooth_variables(x, 0, FALSE)
  terms <- if (length(variables) > 0) envelope_terms(variables, dose)
  if (length(terms) == 0) {
    return(list())
  }
  columns <- lapply(terms, term_columns, variables)
  design <- cbind(1, do.call(cbind, columns))
  owner <- rep(seq_along(terms), vapply(columns, ncol, 0))
  lapply(list(ceiling = 1, floor = -1), function(sign) {
    edge <- edge_coefficients(design, sign * dose, edge_level)
    middle <- edge_coefficients(design, sign * dose, 0.5)
    # The margin follows each person's own reach, which is small for those who can get little.
    reach <- edge - middle
    typical <- mean(design %*% reach)
    reach[1] <- reach[1] + max(0, 0.1 * typical - min(design %*% reach))
    beyond <- (sign * dose - design %*% edge) / pmax(design %*% reach, 1e-300)
    beta <- edge + (max(0, stats::quantile(beyond, 1 - edge_outside, names = FALSE)) + 1e-6) *
      reach
    surface <- as_surface(beta[1], split(beta[-1], owner), terms, variables, x)
    list(sign = sign, surface = surface, fitted = drop(design %*% beta))
  })
}
