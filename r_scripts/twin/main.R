# Read the folder, and write the table.

read_export <- function(folder) {
  read <- function(name, text) {
    path <- file.path(folder, name)
    table <- read.csv(path, colClasses = setNames("character", text), na.strings = NULL)
    # Whole numbers are read as integers, which overflow, and which vapply tells from doubles.
    whole <- vapply(table, is.integer, NA)
    table[whole] <- lapply(table[whole], as.numeric)
    table
  }
  list(
    settings = dget(file.path(folder, "settings.R")),
    data = read("data.csv", "row"), people = read("people.csv", "id")
  )
}

largest_gap <- function(ours, theirs) {
  gaps <- ifelse(is.na(ours) & is.na(theirs) | ours == theirs, 0, abs(ours - theirs))
  max(gaps) / max(abs(ours[is.finite(ours)]), 1e-300)
}

# The figures that are about the whole study: the two tests, and the value of any rule.
study_figures <- function(model, s) {
  figures <- data.frame(
    figure = c("any effect", "differs between people"), value = dose_tests(model, s)
  )
  if (is.null(s$rule)) {
    return(figures)
  }
  rules <- c("tailored", "one dose", "as given", "tailored - one dose", "tailored - as given")
  value <- evaluate_rule(model, s)
  rbind(
    figures, data.frame(figure = c(rules, paste(rules, "se")), value = c(value$estimate, value$se))
  )
}

main <- function(folder) {
  RNGkind("Mersenne-Twister", "Inversion", "Rejection")
  export <- read_export(folder)
  model <- fit_model(export$data, export$settings)
  bands <- predict_model(model, export$people, export$settings)
  steps <- model$calibration[c("row", "dose", "gps", "weight", "score")]
  write.csv(steps, file.path(folder, "calibration.csv"), row.names = FALSE)
  if (export$settings$dose_classes > 0) {
    meanings <- read.csv(file.path(folder, "columns.csv"), colClasses = "character")
    bands$dose <- meanings$meaning[match(paste("dose", bands$dose), meanings$column)]
  }
  write.csv(bands, file.path(folder, "bands.csv"), row.names = FALSE)
  cat("Wrote", nrow(bands), "intervals to bands.csv.\n")
  study <- study_figures(model, export$settings)
  write.csv(study, file.path(folder, "study.csv"), row.names = FALSE)
  gaps <- largest_gap(study$value, export$settings$study_figures)
  if (!is.null(export$settings$curve)) {
    shrunk <- export$settings$curve$method == "doubly_robust"
    curve <- (if (shrunk) doubly_robust_table else curve_table)(model, export$settings)
    write.csv(curve, file.path(folder, "curve.csv"), row.names = FALSE)
    gaps <- c(gaps, largest_gap(unlist(curve[3:6]), export$settings$curve$expected))
  }
  if (file.exists(file.path(folder, "expected.csv"))) {
    theirs <- read.csv(file.path(folder, "expected.csv"), check.names = FALSE)[-(1:2)]
    gap <- max(gaps, mapply(largest_gap, bands[names(theirs)], theirs))
    cat("Largest difference from dosebands, relative to the largest value:", signif(gap, 2), "\n")
  }
}

if (sys.nframe() == 0) {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  main(c(commandArgs(trailingOnly = TRUE), dirname(gsub("~+~", " ", script, fixed = TRUE)))[1])
}
