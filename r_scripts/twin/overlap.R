# Overlap, by causaldrf's rule, with its cuts applied to any rows.

fit_overlap <- function(rows, s, seed) {
  if (s$dose_classes > 0) {
    gps <- fit_classes(rows, list(terms = s$covariate_terms), s, seed)
    likely <- function(dose, new) gps$density(at_dose(new, dose, s)) >= 0.01
    return(function(new) Reduce(`&`, lapply(gps$masses, likely, new)))
  }
  design <- linear_design(narrow(rows, s), narrow_terms(s), rows$t, s)
  if (ncol(design$data) == 1 || nrow(rows) < 9) {
    return(function(new) rep(TRUE, nrow(new)))
  }
  overlap <- do.call(causaldrf::overlap_fun, list(
    Y = quote(target), treat = quote(target), treat_formula = design$formula,
    data_set = design$data, n_class = 3, treat_mod = "Normal"
  ))
  model <- overlap$overlap_treat_result
  position <- seq_len(nrow(rows))
  class <- cut(position, floor(quantile(position, seq(0, 1, 1 / 3))), FALSE, include.lowest = TRUE)
  function(new) {
    centre <- predict(model, design$frame(narrow(new, s)))
    Reduce(`&`, lapply(1:3, function(j) {
      seen <- split(dnorm(overlap$median_vec[j], fitted(model), sigma(model)), class == j)
      own <- dnorm(overlap$median_vec[j], centre, sigma(model))
      own >= max(sapply(seen, min)) * (1 - 1e-8) & own <= min(sapply(seen, max)) * (1 + 1e-8)
    }))
  }
}
