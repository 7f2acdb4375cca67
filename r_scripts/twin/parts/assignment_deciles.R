# assignment.Deciles.

fit_deciles <- function(rows, spec, gps, s) {
  edges <- vapply(0:10, function(tenth) {
    position <- 1 + tenth * (nrow(rows) - 1) / 10
    approx(sort(rows$t), xout = position)$y
  }, 0)
  decile <- function(t) findInterval(t, edges[2:10], left.open = TRUE) + 1
  list(kernel = function(t, asked) {
    middle <- mean(edges[decile(asked) + 0:1])
    exp(-((t - middle) / gps$sd)^2 / 2) * ifelse(decile(t) == decile(asked), 1, spec$k)
  })
}
