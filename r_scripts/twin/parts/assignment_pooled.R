# assignment.Pooled.

# The two ends of each wide stretch of doses that nobody got, as columns.
find_gaps <- function(t) {
  values <- sort(unique(t))
  steps <- diff(values)
  wide <- Filter(function(j) {
    steps[j] > 5 * median(steps[max(1, j - 10):min(length(steps), j + 10)])
  }, which(steps > 0.1 * diff(quantile(t, c(0.02, 0.98))) & length(values) > 2))
  cbind(values[wide], values[wide + 1])
}

in_gap <- function(t, gaps) rowSums(outer(t, gaps[, 1], ">") & outer(t, gaps[, 2], "<")) > 0

fit_pooled <- function(rows, spec, gps, s) {
  narrow <- fit_nearby(rows, spec, gps, s)
  masses <- scale_dose(as.numeric(gps$masses), s)
  shares <- vapply(masses, function(mass) mean(rows$t == mass), 0)
  gaps <- find_gaps(rows$t[!rows$t %in% masses])
  modifyList(narrow, list(
    supports = function(new, f) {
      narrow$supports(new, f) & (new$t %in% masses | !in_gap(new$t, gaps))
    },
    pooled = function(t) {
      rest <- if (is.null(narrow$ranks)) 0 else dnorm(rank_score(narrow$ranks, t))
      ifelse(t %in% masses, shares[match(t, masses)], rest * (1 - sum(shares)))
    },
    # One dose for each mass, and for every fourth knot.
    tested = function(t) {
      knots <- ifelse(t %in% masses, NA, if (is.null(narrow$ranks)) 0 else narrow$knot(t))
      c(masses, t[which(!duplicated(knots) & knots %% 4 == 0)])
    }
  ))
}

# Whether one cutoff for all doses misses about as often as it should near each.
is_pooled <- function(calibration, h, s) {
  if (is.null(h$pooled)) {
    return(FALSE)
  }
  z <- lapply(split(calibration, calibration$group), function(rows) {
    s$gamma <- 1
    cutoff <- weighted_cutoff(rows$score, rows$weight * h$pooled(rows$t), 0, s)
    excess <- (rows$score > cutoff) - (1 - s$level)
    vapply(h$tested(calibration$t), function(t) {
      near <- rows$weight * h$kernel(rows$t, t)
      near <- near / max(near, 1e-300)
      sum(near * excess) / max(sqrt(s$level * (1 - s$level) * sum(near^2)), 1e-300)
    }, 0)
  })
  all(unlist(z) <= if (models_distribution(s)) 2.8 else 1.5)
}
