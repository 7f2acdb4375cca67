# Lints every R file of the project, and fails if there is anything to say.

folders <- c("r_scripts", "scripts", "benchmarks")
files <- list.files(folders, "[.]R$", full.names = TRUE, recursive = TRUE)
# These call one another's functions, which the usage check must be able to see.
shared <- grep("^r_scripts/(twin/|engine/(smooth|bridge|tables))", files, value = TRUE)
for (file in shared) source(file)
found <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (each in found) print(each)
quit(status = length(found) > 0)
