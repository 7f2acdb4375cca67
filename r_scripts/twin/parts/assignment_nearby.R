# assignment.Nearby.

fit_nearby <- function(rows, spec, gps, s) {
  masses <- scale_dose(as.numeric(gps$masses), s)
  least <- max(spec$least, min(0.1, 12 / nrow(rows)))
  others <- rows[!rows$t %in% masses, ]
  if (isTRUE(gps$only_masses) || length(unique(others$t)) < 2) {
    supports <- function(new, f) new$t %in% masses & f >= least / 2
    return(list(kernel = function(t, asked) t == asked, supports = supports))
  }
  ranks <- ranks_fit(others$t)
  spread <- gps$rank_sd
  if (is.null(spread)) {
    design <- linear_design(narrow(others, s), narrow_terms(s), rank_score(ranks, others$t), s)
    spread <- sigma(lm(design$formula, design$data))
  }
  spread <- max(0.05, spread)
  bandwidth <- spec$width * spread
  some <- others[thinned(nrow(others), 10000), ]
  edges <- envelope_fit(covariates(narrow(some, s)), some$dose)
  density <- function(new) ifelse(new$t %in% masses, 1, rank_slope(ranks, new$t))
  supports <- function(new, f) {
    inside <- new$dose >= min(others$dose) & new$dose <= max(others$dose)
    for (edge in edges) {
      limit <- surface_at(edge$surface, covariates(narrow(new, s)))
      inside <- inside & edge$sign * new$dose <= limit
    }
    ifelse(new$t %in% masses, f >= least / 2, inside & f / density(new) >= least / spread)
  }
  knot <- function(t) {
    round(clip(rank_score(ranks, t), ranks$scores[1], max(ranks$scores)) * (8 / bandwidth))
  }
  kernel <- function(t, asked) {
    near <- exp(-(rank_score(ranks, t) / bandwidth - knot(asked) / 8)^2 / 2)
    if (asked %in% masses) t == asked else near * !t %in% masses
  }
  list(density = density, kernel = kernel, supports = supports, ranks = ranks, knot = knot)
}
