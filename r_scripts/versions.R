# Prints R's version and that of each package named, or nothing for one that does not load.
# Usage: Rscript versions.R PACKAGE...

version_of <- function(name) {
  if (requireNamespace(name, quietly = TRUE)) utils::packageDescription(name)$Version else ""
}

wanted <- commandArgs(trailingOnly = TRUE)
versions <- c(as.character(getRversion()), vapply(wanted, version_of, ""))
cat("\n", sprintf("version\t%s\t%s\n", c("R", wanted), versions), sep = "")
