# Which curves and interactions the residuals still call for, by score tests. For a column c, and
# the weighted working residuals u, the statistic is (c'u)^2 / sum(c^2 u^2), or its clustered form.

# A curve enters if -log p passes this, which is p < 0.018. A pair must pass it after Bonferroni's
# correction for the pairs tried. Fixed on benchmarks/sharpness.py in release 0.2.0, like the rest.
least_evidence <- 4
most_curves <- 20
# A column counts for at most this many standard deviations, so that no one row makes a term.
most_probe <- 4
# With G clusters, the evidence needed is 1 + min(1, few_clusters / G) times as much.
few_clusters <- 60
# A pair gets a small tensor product, or a large one if it explains this share of the residuals.
pair_columns <- c(small = 24, large = 110)
strong_pair <- 0.03
# The chi-squared that a pair of lines needs, before twice Bonferroni's term, to displace others.
hidden_pair_critical <- 12

# Each variable's first three columns, at unit size and without their outliers.
search_probes <- function(variables, cluster) {
  probes <- lapply(variables, function(each) {
    columns <- each$columns[, seq_len(min(ncol(each$columns), max(3, each$straight))), drop = FALSE]
    columns <- pmin(pmax(t(t(columns) / sqrt(colMeans(columns^2))), -most_probe), most_probe)
    t(t(columns) - colMeans(columns))
  })
  # A variance from a few clusters is itself unsure, so a term must then have more evidence.
  inflation <- if (is.null(cluster)) 1 else 1 + min(1, few_clusters / length(unique(cluster)))
  owner <- rep(seq_along(probes), vapply(probes, ncol, 0))
  list(columns = do.call(cbind, probes), owner = owner, cluster = cluster, inflation = inflation)
}

# The variance of each column's sum, judged between clusters. Without it, what sets a few sites
# apart would pass for a curve in the covariates that their rows share.
between_clusters <- function(scores, cluster) {
  count <- length(unique(cluster))
  colSums(rowsum(t(t(scores) - colMeans(scores)), cluster)^2) * count / max(count - 1, 1)
}

# How many rows it takes, in clusters, to say what one independent row would.
design_effect <- function(scores, cluster) {
  if (is.null(cluster)) {
    return(1)
  }
  max(1, between_clusters(cbind(scores), cluster) / max(sum(scores^2), 1e-300))
}

minus_log_p <- function(statistic, df) {
  -stats::pchisq(statistic, df, lower.tail = FALSE, log.p = TRUE)
}

wanted_curves <- function(variables, probes, residual, curved) {
  noise <- drop(crossprod(probes$columns^2, residual^2))
  if (!is.null(probes$cluster)) {
    noise <- pmax(noise, between_clusters(probes$columns * residual, probes$cluster))
  }
  squares <- drop(crossprod(probes$columns, residual))^2 / (noise + 1e-300)
  open <- which(!curved & vapply(variables, function(v) ncol(v$columns) > v$straight, NA))
  evidence <- vapply(open, function(i) {
    own <- squares[probes$owner == i][-1]
    max(minus_log_p(own[1], 1), minus_log_p(sum(own), length(own)))
  }, 0)
  clear <- open[order(-evidence)][sort(evidence, TRUE) > least_evidence * probes$inflation]
  chosen <- utils::head(clear, max(0, most_curves - sum(curved)))
  lapply(chosen, function(i) list(i = i, a = seq_len(ncol(variables[[i]]$columns))[-1]))
}

# Two variables may act together though neither acts alone. If the product of any two lines is
# clearly called for, they take the last places among the `leading`.
with_hidden_pair <- function(leading, probes, residual) {
  lines <- probes$columns[, !duplicated(probes$owner), drop = FALSE]
  if (ncol(lines) <= length(leading)) {
    return(leading)
  }
  noise <- crossprod(lines^2 * abs(residual))
  squares <- crossprod(lines * residual, lines)^2 / (noise + 1e-9 * max(noise) + 1e-300)
  squares[lower.tri(squares, diag = TRUE)] <- 0
  best <- c(arrayInd(which.max(squares), dim(squares)))
  critical <- (hidden_pair_critical + 4 * log(ncol(lines))) * probes$inflation
  if (max(squares) < critical || all(best %in% leading)) {
    return(leading)
  }
  utils::head(union(best, leading), length(leading))
}

# The one pair among `leading` with the most evidence, if that outweighs the number of pairs tried.
wanted_pair <- function(variables, probes, residual, leading, terms, spare_df) {
  used <- probes$owner %in% leading
  columns <- probes$columns[, used, drop = FALSE]
  owner <- probes$owner[used]
  noise <- crossprod(columns^2 * abs(residual))
  for (k in seq_len(ncol(columns) * !is.null(probes$cluster))) {
    scores <- columns * (columns[, k] * residual)
    noise[, k] <- pmax(noise[, k], between_clusters(scores, probes$cluster))
  }
  squares <- crossprod(columns * residual, columns)^2 / (noise + 1e-9 * max(noise) + 1e-300)
  first <- !duplicated(owner)
  df <- outer(table(owner), table(owner))
  whole <- rowsum(t(rowsum(squares, owner)), owner)
  evidence <- pmax(minus_log_p(whole, df), minus_log_p(squares[first, first], 1))
  who <- owner[first]
  source <- vapply(variables[who], function(each) each$spline$source, 0)
  evidence[!outer(source, source, "<")] <- 0
  for (term in terms) evidence[who == term$i, who %in% term$j] <- 0
  if (max(evidence) < (least_evidence + 2 * log(length(who))) * probes$inflation) {
    return(list())
  }
  best <- arrayInd(which.max(evidence), dim(evidence))
  size <- if (whole[best] > strong_pair * length(residual)) "large" else "small"
  most <- min(spare_df, pair_columns[[size]])
  list(pair_term(who[best[1]], who[best[2]], variables, most))
}

# The most evidence, as a squared z, that three of the `leading` variables act together.
# No term is made for that: it is work for trees.
deeper_evidence <- function(probes, residual, leading) {
  some <- seq_len(min(length(residual), 4000))
  lines <- qr(probes$columns[some, match(sort(leading), probes$owner), drop = FALSE])
  # Each is freed of those before it, so the dose becomes its distance from the usual dose.
  columns <- qr.Q(lines)[, seq_len(lines$rank), drop = FALSE]
  squares <- vapply(seq_len(ncol(columns)), function(k) {
    third <- residual[some] * columns[, k]
    noise <- crossprod(columns^2 * abs(third))
    max(crossprod(columns * third, columns)^2 / (noise + 1e-300))
  }, 0)
  max(0, squares)
}
