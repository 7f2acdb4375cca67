# Data frames from R's own files and from haven, as plain columns.

read_table <- function(path, name, encoding) {
  contents <- new.env()
  loaded <- tryCatch(suppressWarnings(load(path, contents)), error = function(condition) NULL)
  if (is.null(loaded)) {
    table <- readRDS(path)
    return(describe_table(if (is.data.frame(table)) table else as.data.frame(table), encoding))
  }
  tables <- Filter(function(each) is.data.frame(contents[[each]]), loaded)
  chosen <- if (is.null(name)) tables else intersect(name, tables)
  if (length(chosen) != 1) {
    return(list(choices = enc2utf8(as.character(tables))))
  }
  describe_table(contents[[chosen]], encoding)
}

haven_table <- function(path, kind, encoding) {
  need("haven")
  table <- switch(kind,
    xpt = haven::read_xpt(path, .name_repair = "minimal"),
    sas7bdat = haven::read_sas(path, encoding = encoding, .name_repair = "minimal"),
    sav = haven::read_sav(path, encoding = encoding, .name_repair = "minimal")
  )
  describe_table(table, if (kind == "xpt") "latin1", every = TRUE)
}

# A data set of an installed package, which need not be loaded for that.
package_table <- function(package, name) {
  if (!nzchar(system.file(package = package))) {
    if (package == "causaldrf") need(package)
    said <- sprintf("R lacks %s. In R, run: install.packages(\"%s\")", package, package)
    stop(errorCondition(said, class = "unsuitable"))
  }
  contents <- new.env()
  # Some packages keep several tables in one file, and list each as "table (file)".
  items <- utils::data(package = package)$results[, "Item"]
  item <- items[sub(" .*", "", items) == name]
  if (length(item) != 1) stop("the package ", package, " has no data set ", name, ".")
  utils::data(list = sub(".*[(](.*)[)]", "\\1", item), package = package, envir = contents)
  describe_table(contents[[name]])
}

# `encoding` is that of text which declares none or, with `every`, of all text.
describe_table <- function(table, encoding = NULL, every = FALSE) {
  text <- function(words) {
    words <- as.character(words)
    undeclared <- every | Encoding(words) == "unknown"
    if (!is.null(encoding)) words[undeclared] <- iconv(words[undeclared], encoding, "UTF-8", "?")
    stray <- !validUTF8(words) & Encoding(words) != "latin1"
    if (any(stray)) warning("some text is not UTF-8, and was read as cp1252. See encoding=.")
    words[stray] <- iconv(words[stray], "CP1252", "UTF-8", "?")
    # Otherwise an ASCII locale would spell out the bytes.
    if (length(words) > 0) Encoding(words)[Encoding(words) == "unknown"] <- "UTF-8"
    enc2utf8(words)
  }
  label_of <- function(each) text(utils::head(attr(each, "label", exact = TRUE), 1))
  # foreign and Hmisc keep the columns' labels on the table.
  stated <- c(attr(table, "var.labels"), attr(table, "variable.labels"))
  columns <- lapply(seq_along(table), function(j) {
    column <- .subset2(table, j)
    codes <- attr(column, "labels", exact = TRUE)
    c(describe_column(column, text), list(
      label = if (length(stated) == length(table)) text(stated[j]) else label_of(column),
      codes = if (is.character(codes)) text(codes) else as.numeric(codes),
      words = text(names(codes))
    ))
  })
  names(columns) <- sprintf("c%d", seq_along(columns))
  list(
    names = text(names(table)), rows = text(attr(table, "row.names")), columns = columns,
    label = label_of(table)
  )
}

# haven's columns from SPSS keep the codes that they declare as missing.
without_declared <- function(column) {
  values <- as.vector(unclass(column))
  ends <- attr(column, "na_range", exact = TRUE)
  declared <- values %in% attr(column, "na_values", exact = TRUE)
  if (!is.null(ends)) declared[which(values >= ends[1] & values <= ends[2])] <- TRUE
  replace(values, declared, NA)
}

describe_column <- function(column, text) {
  if (inherits(column, c("Date", "POSIXt"))) {
    return(list(kind = "date", values = as.numeric(as.POSIXct(column))))
  }
  if (is.list(column) || NCOL(column) > 1) {
    return(list(kind = "nested"))
  }
  if (inherits(column, "integer64")) {
    need("bit64")
    column <- as.character(column)
  }
  if (is.factor(column)) {
    kept <- which(!is.na(levels(column)))
    return(list(
      kind = if (is.ordered(column)) "ordered" else "factor",
      values = as.numeric(match(as.integer(column), kept)), levels = text(levels(column)[kept])
    ))
  }
  column <- without_declared(column)
  if (!is.character(column)) {
    return(list(kind = "number", values = as.numeric(column)))
  }
  column <- text(column)
  words <- unique(column[!is.na(column)])
  list(kind = "text", values = as.numeric(match(column, words)), levels = words)
}
