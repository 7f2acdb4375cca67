# Data frames from R's own files, as plain columns.

read_table <- function(path, name) {
  found <- new.env()
  loaded <- tryCatch(suppressWarnings(load(path, found)), error = function(condition) NULL)
  if (is.null(loaded)) {
    return(describe_table(as.data.frame(readRDS(path))))
  }
  tables <- Filter(function(each) is.data.frame(found[[each]]), loaded)
  chosen <- if (is.null(name)) tables else intersect(name, tables)
  if (length(chosen) != 1) {
    return(list(choices = enc2utf8(as.character(tables))))
  }
  describe_table(found[[chosen]])
}

# A data set of an installed package, which need not be loaded for that.
package_table <- function(package, name) {
  if (!nzchar(system.file(package = package))) need(package)
  found <- new.env()
  # Some packages keep several tables in one file, and list each as "table (file)".
  items <- utils::data(package = package)$results[, "Item"]
  item <- items[sub(" .*", "", items) == name]
  utils::data(list = sub(".*[(](.*)[)]", "\\1", item), package = package, envir = found)
  describe_table(found[[name]])
}

describe_table <- function(table) {
  columns <- lapply(table, describe_column)
  names(columns) <- sprintf("c%d", seq_along(columns))
  list(names = enc2utf8(names(table)), rows = enc2utf8(rownames(table)), columns = columns)
}

describe_column <- function(column) {
  if (is.list(column) || NCOL(column) > 1) {
    return(list(kind = "nested"))
  }
  labels <- attr(column, "labels", exact = TRUE)
  if (!is.null(labels)) {
    codes <- as.vector(unclass(column))
    labelled <- all(codes %in% c(labels, NA))
    column <- if (labelled) factor(names(labels)[match(codes, labels)]) else codes
  }
  if (inherits(column, c("Date", "POSIXct"))) {
    return(list(kind = "date", values = as.numeric(as.POSIXct(column))))
  }
  if (inherits(column, "integer64")) {
    need("bit64")
    column <- as.character(column)
  }
  if (is.factor(column) || is.character(column)) {
    coded <- as.factor(column)
    return(list(
      kind = if (is.factor(column)) "factor" else "text",
      values = as.numeric(coded), levels = enc2utf8(as.character(levels(coded)))
    ))
  }
  list(kind = "number", values = as.numeric(unclass(column)))
}
