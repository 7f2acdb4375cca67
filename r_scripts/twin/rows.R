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
# The script writes bands.csv, calibration.csv and study.csv there.
#
# Rows are a data frame with the covariates x1, x2, ..., the `dose` in its own units, and `t`, the
# dose on the model's scale. A part whose settings have a `kind` is fitted by fit_<kind>.

fit_part <- function(spec, ...) get(paste0("fit_", spec$kind))(spec = spec, ...)

covariates <- function(rows) as.matrix(rows[grep("^x[0-9]+$", names(rows))]) + 0

average <- function(values) Reduce(`+`, values) / length(values)

clip <- function(values, low, high) pmin(pmax(values, low), high)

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

# The engine's files ask for a package in this way.
need <- function(package) loadNamespace(package)
