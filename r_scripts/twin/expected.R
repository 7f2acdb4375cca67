# What is learnt of the dose before any outcome model: its narrowing, and its expected value.

normal_scores <- function(values) qnorm((rank(values) - 0.5) / length(values))

expected_doses <- function(rows) as.matrix(rows[grep("^e[0-9]+$", names(rows))]) + 0

with_columns <- function(rows, x) {
  colnames(x) <- sprintf("x%d", seq_len(ncol(x)))
  cbind(rows[!grepl("^x[0-9]+$", names(rows))], x)
}

# The kept columns and the score, and the rows' own `held_out` scores.
fit_narrowing <- function(rows, target, adjusters, s) {
  some <- thinned(nrow(rows))
  fit <- narrowing_fit(
    covariates(rows[some, ]), target[some], rows$design[some], rows$cluster[some],
    s$single_columns, s$kept_columns, if (!is.null(adjusters)) adjusters[some, , drop = FALSE]
  )
  score <- function(new) drop(covariates(new) %*% fit$slopes)
  list(kept = fit$kept, score = score, held_out = replace(score(rows), some, fit$held_out))
}

# In a wide study, the rows with the few columns that bear on the dose.
narrow <- function(rows, s) {
  if (is.null(s$narrowing)) {
    return(rows)
  }
  with_columns(rows, cbind(covariates(rows)[, s$narrowing$kept, drop = FALSE], rows$dose_score))
}

narrow_terms <- function(s) {
  if (is.null(s$narrowing)) s$covariate_terms else as.list(seq_len(length(s$narrowing$kept) + 1))
}

dose_forest <- function(rows, target, spec, seed) {
  weights <- if (any(rows$design != rows$design[1])) rows$design / mean(rows$design)
  bart <- sample_forest(covariates(rows), target, spec, seed, weights)
  function(x) drop(bart$summarise(x, colMeans))
}

# The super learner: its `columns` for any covariates, their `coefficients`, and the rows'
# `held_out` predictions.
fit_stack <- function(rows, target, smooth, s, seed) {
  x <- covariates(rows)
  plain <- function(x) cbind(1, surface_at(smooth$surface, x))
  alone <- list(columns = plain, coefficients = c(0, 1), held_out = smooth$left_out, alone = TRUE)
  wanted <- members_wanted(
    x, target - smooth$left_out, rows$design, rows$cluster, smooth$pair_variance
  )
  if (!wanted$trees) {
    return(alone)
  }
  fold <- fold_numbers(nrow(rows), rows$cluster, 3)
  trees <- numeric(nrow(rows))
  for (k in 1:3) {
    some <- which(fold != k)[thinned(sum(fold != k), s$stack$trial_rows)]
    trees[fold == k] <- dose_forest(rows[some, ], target[some], s$stack$trial, seed)(
      x[fold == k, , drop = FALSE]
    )
  }
  lasso <- if (wanted$lasso) lasso_fit(x, target, smooth$left_out, rows$design, rows$cluster)
  members <- cbind(smooth$left_out, trees, lasso$held_out)
  weights <- stack_weights(members, target, rows$design)$weights
  if (all(weights[-(1:2)] == 0)) {
    return(alone)
  }
  some <- thinned(nrow(rows), s$stack$final_rows)
  forest <- if (weights[3] > 0) dose_forest(rows[some, ], target[some], s$stack$final, seed)
  of_lasso <- if (sum(weights[-(1:3)]) > 0) weights[4] * lasso$coefficients else c(0, 0)
  columns <- function(x) {
    within <- t(clip(t(x), smooth$surface$low, smooth$surface$high))
    products <- if (length(of_lasso) > 2) product_columns(within, lasso)
    cbind(plain(x), if (!is.null(forest)) forest(x), products)
  }
  list(
    columns = columns, alone = FALSE, held_out = drop(cbind(1, members) %*% weights),
    coefficients = c(weights[1:2] + of_lasso[1:2], weights[3][weights[3] > 0], of_lasso[-(1:2)])
  )
}

smooth_dose <- function(rows, target) {
  smooth_fit(covariates(rows), target, rows$design, "mean", pairs = 4, cluster = rows$cluster)
}

# Least squares on the stack's columns and every covariate. It gives the function that adds the
# expected dose to any rows, as e1, e2, ...
fit_expected_dose <- function(rows, known, s, seed) {
  targets <- list(normal_scores(rows$dose))
  if (s$dose_classes > 0) {
    targets <- lapply(sort(unique(rows$dose))[-1], function(k) 1 * (rows$dose == k))
  }
  some <- thinned(nrow(rows))
  centre <- colMeans(covariates(rows))
  ends <- apply(covariates(rows), 2, range)
  ends[, s$levelled_columns] <- rep(round(centre[s$levelled_columns]), each = 2)
  centre[s$levelled_columns] <- ends[1, s$levelled_columns]
  has_lines <- 2 * ncol(covariates(rows)) <= nrow(rows)
  fits <- lapply(targets, function(target) {
    few <- narrow(rows[some, ], s)
    stack <- known
    if (is.null(stack)) {
      stack <- fit_stack(few, target[some], smooth_dose(few, target[some]), s, seed)
    }
    design <- function(new) {
      x <- t(clip(t(covariates(new)), ends[1, ], ends[2, ]))
      seen <- if (is.null(s$narrowing)) x else covariates(narrow(new, s))
      cbind(stack$columns(seen), if (has_lines) sweep(x, 2, centre))
    }
    z <- design(rows)
    kept <- independent_columns(z, rows$design)
    beta <- lm.wfit(z[, kept, drop = FALSE], target, rows$design, tol = 1e-12)$coefficients
    function(new) clip(drop(design(new)[, kept, drop = FALSE] %*% beta), min(target), max(target))
  })
  on_grid <- function(values) round(values * 2^34) / 2^34
  function(new) {
    new[sprintf("e%d", seq_along(fits))] <- lapply(fits, function(fit) on_grid(fit(new)))
    new
  }
}
