# Class probabilities by multinomial logistic regression. `class` counts from 0.

classes_fit <- function(x, class) {
  need("nnet")
  centre <- colMeans(x)
  spread <- sqrt(colMeans(sweep(x, 2, centre)^2))
  data <- data.frame(class = factor(class), sweep(sweep(x, 2, centre), 2, spread, "/"))
  # A little decay keeps the fit finite when a covariate separates the classes.
  fit <- nnet::multinom(
    stats::reformulate(c("1", names(data)[-1]), "class"), data,
    decay = 0.01, maxit = 1000, MaxNWts = 1e6, trace = FALSE
  )
  standardised <- t(matrix(stats::coef(fit), nlevels(data$class) - 1))
  slopes <- standardised[-1, , drop = FALSE] / spread
  probabilities <- as.matrix(stats::fitted(fit))
  list(
    coefficients = as.vector(rbind(standardised[1, ] - colSums(slopes * centre), slopes)),
    check = as.vector(probabilities[, ncol(probabilities)])
  )
}
