# Lints every R file of the project, and fails if there is anything to say.

files <- list.files(c("r_scripts", "scripts", "benchmarks"), "[.]R$", full.names = TRUE)
# These call one another's functions, which the usage check must be able to see.
for (file in c("r_scripts/bridge.R", "r_scripts/tables.R", "r_scripts/reference.R")) source(file)
found <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (each in found) print(each)
quit(status = length(found) > 0)
