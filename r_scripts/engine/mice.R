# Multiple imputation by chained equations (van Buuren and Groothuis-Oudshoorn 2011).
#
# `x` has a column for each covariate, with categories counted from 0, and `levels` their numbers,
# or 0 for a number. `auxiliary` holds the dose, the outcome and the design. The imputation model
# is fitted without the rows that are `left_out`, and fills every row.

imputed_copy <- function(x, levels, auxiliary, left_out, seed) {
  need("mice")
  data <- data.frame(x = x, auxiliary = auxiliary)
  for (j in which(levels > 0)) data[[j]] <- factor(data[[j]], exclude = c(NA, NaN))
  incomplete <- vapply(data, anyNA, logical(1))
  set.seed(seed)
  imputed <- without_logged_events(mice::mice(
    data,
    m = 1, method = ifelse(incomplete, vapply(data, imputation_method, ""), ""),
    ignore = left_out > 0, printFlag = FALSE,
    # With one incomplete column, the chain has nothing to converge to.
    maxit = if (sum(incomplete) == 1) 1 else 5,
    remove.collinear = FALSE, remove.constant = FALSE
  ))
  filled <- mice::complete(imputed)[seq_len(ncol(x))]
  list(values = vapply(filled, as_codes, numeric(nrow(x)))[is.na(x)])
}

# mice's own defaults, but for many categories, where a multinomial regression has too many terms.
imputation_method <- function(column) {
  if (!is.factor(column) || nlevels(column) < 2) {
    return("pmm")
  }
  if (nlevels(column) == 2) "logreg" else if (nlevels(column) <= 10) "polyreg" else "cart"
}

as_codes <- function(column) {
  if (is.factor(column)) as.numeric(levels(column))[column] else column
}

# mice warns when it drops a collinear predictor, which is no fault here.
without_logged_events <- function(work) {
  withCallingHandlers(work, warning = function(condition) {
    if (grepl("logged events", conditionMessage(condition))) invokeRestart("muffleWarning")
  })
}
