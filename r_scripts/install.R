# Installs the R packages that dosebands needs and R lacks, from the user's CRAN mirror.
# Usage: Rscript install.R [PACKAGE...]

wanted <- commandArgs(trailingOnly = TRUE)
if (length(wanted) == 0) wanted <- c("dbarts", "flexmix", "causaldrf", "quantreg", "nnet", "glmnet")

absent <- function() wanted[!vapply(wanted, requireNamespace, logical(1), quietly = TRUE)]

writable_library <- function() {
  usable <- Filter(function(path) file.access(path, 2) == 0, .libPaths())
  if (length(usable) > 0) {
    return(usable[1])
  }
  own <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
  dir.create(own, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(own, .libPaths()))
  own
}

lacking <- absent()
if (length(lacking) > 0) {
  if (any(getOption("repos") == "@CRAN@")) utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  target <- writable_library()
  message("Installing ", toString(lacking), " from CRAN into ", target)
  cores <- max(1, parallel::detectCores(), na.rm = TRUE)
  if (!nzchar(Sys.getenv("MAKEFLAGS"))) Sys.setenv(MAKEFLAGS = paste0("-j", cores))
  utils::install.packages(lacking, lib = target, Ncpus = cores, quiet = TRUE)
  # install.packages only warns when it fails.
  lacking <- absent()
}
if (length(lacking) > 0) {
  # CRAN's quantreg and survey can need a newer Matrix than an older R can have.
  ready_built <- setdiff(sub("causaldrf", "survey", lacking), "dbarts")
  message("Could not install ", toString(lacking), " from CRAN. Take what is ready-built:")
  message("  sudo apt-get install ", paste(c("r-base-dev", sprintf("r-cran-%s", ready_built)),
    collapse = " "
  ))
  message("  or: conda install -c conda-forge ", paste0(
    "r-", sub("causaldrf", "survey", lacking),
    collapse = " "
  ))
  message("Then run this again.")
  quit(status = 1)
}
message("R has ", toString(wanted), ".")
