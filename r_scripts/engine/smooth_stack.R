# The members of the stacked model of the dose, beside the smoother, and their weights.

# A member is tried if its terms would explain this share of the smooth model's residual variance.
# That much, left in both the dose and the outcome, biases a standardised slope by as much.
material_share <- 0.02
# Bounds on the lasso's work: its columns, its rows and its folds.
most_products <- 250
most_lasso_rows <- 5000
glmnet_folds <- 5

# Whole clusters go to one fold.
fold_numbers <- function(count, cluster, folds) {
  unit <- if (is.null(cluster)) seq_len(count) else match(cluster, unique(cluster))
  (unit - 1) %% min(folds, max(unit)) + 1
}

# Each column is the product of two standardised covariates, `first` and `second`. 0 stands for 1.
product_columns <- function(x, products) {
  standard <- cbind(1, t((t(x) - products$centre) / products$scale))
  standard[, products$first + 1, drop = FALSE] * standard[, products$second + 1, drop = FALSE]
}

# The squared score statistic of each square and product, for the smooth model's residuals.
product_scores <- function(x, residual, weights) {
  scale <- pmax(sqrt(colMeans(scale(x, scale = FALSE)^2)), 1e-300)
  standard <- pmin(pmax(scale(x, scale = scale), -most_probe), most_probe)
  scores <- weights * (residual - stats::weighted.mean(residual, weights))
  noise <- crossprod(standard^2 * abs(scores))
  squares <- crossprod(standard * scores, standard)^2 / (noise + 1e-300)
  place <- which(upper.tri(squares, diag = TRUE), arr.ind = TRUE)
  list(
    centre = colMeans(x), scale = scale, first = place[, 1], second = place[, 2],
    squares = squares[place]
  )
}

# Which costly members to try. Products are called for if, at the 1% level, their statistics are too
# large together or the largest is by Bonferroni's rule. Trees are too, and also if the smooth model
# needed pairs, as a sharp edge looks like one to it.
members_wanted <- function(x, residual, weights, cluster, pair_variance) {
  if (ncol(x) == 0 || max(fold_numbers(nrow(x), cluster, glmnet_folds)) < glmnet_folds) {
    return(list(lasso = FALSE, trees = FALSE))
  }
  some <- seq_len(min(nrow(x), most_lasso_rows))
  rows <- sum(weights[some])^2 / sum(weights[some]^2)
  squares <- product_scores(x[some, , drop = FALSE], residual[some], weights[some])$squares /
    design_effect(weights * residual, cluster)
  count <- length(squares)
  excess <- c(
    if (sum(squares) > stats::qchisq(0.99, count)) sum(squares) - count,
    if (max(squares) > stats::qchisq(1 - 0.01 / count, 1)) max(squares)
  )
  lasso <- any(excess > material_share * rows)
  noise <- stats::weighted.mean(residual^2, weights)
  list(lasso = lasso, trees = lasso || pair_variance > material_share * noise)
}

# The lasso (Tibshirani 1996), by glmnet, on the smooth model's prediction, the covariates, and
# their squares and products. Its penalty has the least cross-validated error.
lasso_fit <- function(x, y, smooth, weights, cluster) {
  some <- seq_len(min(nrow(x), most_lasso_rows))
  products <- product_scores(x[some, , drop = FALSE], (y - smooth)[some], weights[some])
  best <- sort(utils::head(order(-signif(products$squares, 9)), most_products))
  products$first <- c(seq_len(ncol(x)), products$first[best])
  products$second <- c(numeric(ncol(x)), products$second[best])
  columns <- cbind(smooth, product_columns(x, products))
  path <- cross_validated(
    columns[some, , drop = FALSE], y[some], weights[some], cluster[some],
    nlambda = 30, lambda.min.ratio = 0.01
  )
  held_out <- drop(cbind(1, columns) %*% path$beta)
  held_out[some] <- path$held_out
  chosen <- path$beta[-(1:2)] != 0
  list(
    centre = products$centre, scale = products$scale, first = products$first[chosen],
    second = products$second[chosen], coefficients = path$beta[c(TRUE, TRUE, chosen)],
    held_out = held_out
  )
}

cross_validated <- function(x, y, weights, cluster, ...) {
  need("glmnet")
  folds <- fold_numbers(length(y), cluster, glmnet_folds)
  if (max(folds) < glmnet_folds) folds <- fold_numbers(length(y), NULL, glmnet_folds)
  path <- glmnet::cv.glmnet(x, y, weights, foldid = folds, keep = TRUE, grouped = FALSE, ...)
  best <- which.min(path$cvm)
  beta <- c(path$glmnet.fit$a0[best], path$glmnet.fit$beta[, best])
  list(beta = unname(beta), held_out = unname(path$fit.preval[, best]))
}

# Stacked regression (Breiman 1996): least squares on the members' held-out predictions, with an
# intercept and no negative weight. With three members, every subset can be tried.
stack_weights <- function(held_out, y, weights) {
  subsets <- as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), ncol(held_out))))
  fits <- apply(subsets, 1, function(used) {
    fit <- stats::lm.wfit(cbind(1, held_out[, used, drop = FALSE]), y, weights)
    beta <- replace(numeric(ncol(held_out) + 1), c(TRUE, used), fit$coefficients)
    c(if (anyNA(beta) || any(beta[-1] < 0)) Inf else sum(weights * fit$residuals^2), beta)
  })
  list(weights = fits[-1, which.min(fits[1, ])])
}
