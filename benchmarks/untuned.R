# dbarts and mgcv, with their usual settings, for benchmarks/untuned.py.

data <- read.csv("data.csv")
asked <- read.csv("asked.csv")
binary <- all(data$Y %in% 0:1)
set.seed(1)
forest <- dbarts::bart(data[names(asked)], data$Y, asked, verbose = FALSE)$yhat.test
additive <- mgcv::bam(
  reformulate(sprintf("s(%s, k = 8)", names(asked)), "Y"),
  if (binary) binomial() else gaussian(), data
)
predicted <- data.frame(
  dbarts = colMeans(if (binary) pnorm(forest) else forest),
  mgcv = predict(additive, asked, type = "response")
)
write.csv(predicted, "predicted.csv", row.names = FALSE)
