# Writes seeded tables of many shapes in each format, and beside each what haven reads from it.
# Usage: Rscript random_tables.R FOLDER COUNT

arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])

random_column <- function(rows, format) {
  kinds <- c("number", "text", "letter", "special", if (format %in% c("dta", "sav")) "labelled")
  gaps <- runif(rows) < 0.3 & seq_len(rows) > 1
  codes <- as.numeric(sample(3, rows, TRUE))
  switch(sample(kinds, 1),
    number = replace(round(rnorm(rows), 1) * 10^sample(-3:6, 1), gaps, NA),
    text = replace(sample(c("K\u00f6ln", "S\u00e3o Paulo", "NA", "007"), rows, TRUE), gaps, ""),
    letter = replace(sample(letters, rows, TRUE), gaps, ""),
    labelled = haven::labelled(replace(codes, gaps, NA), c(none = 1, some = 2, all = 3)),
    special = switch(format,
      sav = haven::labelled_spss(replace(codes, gaps, 99), c(refused = 99), na_values = 99),
      dta = replace(codes, gaps, haven::tagged_na("b")),
      replace(codes, gaps, NA)
    )
  )
}

shown <- function(column) {
  values <- as.vector(unclass(column))
  labels <- attr(column, "labels")
  if (!is.null(labels) && all(values %in% c(labels, NA))) {
    values <- names(labels)[match(values, labels)]
  }
  ifelse(is.na(values), "", if (is.numeric(values)) sprintf("%.17g", values) else values)
}

for (seed in seq_len(as.integer(arguments[2]))) {
  for (format in c("xpt", "sas7bdat", "sav", "dta")) {
    set.seed(seed)
    rows <- sample(c(1:12, 80, 333), 1)
    table <- list2DF(replicate(sample(5, 1), random_column(rows, format), simplify = FALSE))
    names(table) <- paste0("v", seq_along(table))
    attr(table$v1, "label") <- "The first"
    path <- sprintf("t%d.%s", seed, format)
    switch(format,
      xpt = haven::write_xpt(table, path, version = c(5, 8)[seed %% 2 + 1]),
      sas7bdat = suppressWarnings(haven::write_sas(table, path)),
      sav = haven::write_sav(table, path, compress = c("byte", "none", "zsav")[seed %% 3 + 1]),
      dta = haven::write_dta(table, path, version = 14 + seed %% 2)
    )
    read <- switch(format, xpt = haven::read_xpt, sas7bdat = haven::read_sas, sav = haven::read_sav,
      haven::read_dta
    )
    lines <- do.call(paste, c(unname(lapply(read(path), shown)), sep = "\t"))
    writeLines(enc2utf8(lines), paste0(path, ".txt"), useBytes = TRUE)
  }
}
