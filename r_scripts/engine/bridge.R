# The one door from Python into R. Conditions come back as values, so nothing is printed, and
# the host's options and random stream are left as they were.

guarded_call <- function(.name, ...) {
  restore_stream <- borrow_stream()
  old_options <- options(warn = 0, OutDec = ".", na.action = "na.fail", matprod = "blas")
  # This code works on whole vectors, so compiling it takes seconds and saves none.
  compiling <- compiler::enableJIT(0)
  on.exit({
    compiler::enableJIT(compiling)
    options(old_options)
    restore_stream()
  })
  reply <- list(value = list(), error = character(), missing = character(), warnings = character())
  note_warning <- function(condition) {
    reply$warnings <<- union(reply$warnings, conditionMessage(condition))
    invokeRestart("muffleWarning")
  }
  tryCatch(
    reply$value <- withCallingHandlers(
      get(.name, mode = "function")(...),
      warning = note_warning,
      message = function(condition) invokeRestart("muffleMessage")
    ),
    missing_package = function(condition) reply$missing <<- condition$packages,
    unsuitable = function(condition) reply$unsuitable <<- conditionMessage(condition),
    error = function(condition) reply$error <<- conditionMessage(condition)
  )
  reply
}

# Switches to R's default generators, and returns the function that switches back.
borrow_stream <- function() {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  kinds <- RNGkind()
  set.seed(1, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  function() {
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    if (is.null(seed)) {
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", seed, envir = globalenv()) # nolint: object_name_linter.
    }
  }
}

run_profile <- function(path) {
  if (file.exists(path)) utils::capture.output(sys.source(path, globalenv()))
  list()
}

need <- function(packages) {
  absent <- packages[!vapply(packages, requireNamespace, logical(1), quietly = TRUE)]
  if (length(absent) > 0) {
    stop(errorCondition("missing package", packages = absent, class = "missing_package"))
  }
}

# R's version, and that of each package in a comma-separated list ("" if it is not installed).
versions <- function(packages) {
  version_of <- function(name) {
    if (nzchar(system.file(package = name))) utils::packageDescription(name)$Version else ""
  }
  wanted <- strsplit(packages, ",", fixed = TRUE)[[1]]
  c(list(R = as.character(getRversion())), sapply(wanted, version_of, simplify = FALSE))
}

make_room <- function(numbers) {
  numeric(numbers)
  list()
}

library_paths <- function(paths = NULL) {
  if (!is.null(paths)) .libPaths(strsplit(paths, "\n", fixed = TRUE)[[1]])
  list(paths = .libPaths())
}
