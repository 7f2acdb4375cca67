# Plain R's side of the speed benchmark: prints the seconds that each piece of work takes.
# Usage: Rscript speed.R GRID_FOLDER OWN_DOSE_FOLDER REPEATS, both folders written by export_r.

arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "reference.R"))
for (name in c("dbarts", "flexmix", "causaldrf", "quantreg", "matrixStats")) loadNamespace(name)

timed <- function(label, work) {
  seconds <- numeric()
  for (again in seq_len(as.integer(arguments[3]))) {
    seconds[again] <- system.time(result <- work())[["elapsed"]]
  }
  cat(label, min(seconds), "\n")
  result
}

grid <- read_export(arguments[1])
own <- read_export(arguments[2])
model <- timed("fit", function() fit_model(grid$data, grid$settings))
bands <- timed("grid", function() predict_model(model, grid$people, grid$settings))
write.csv(bands, file.path(arguments[1], "bands.csv"))
bands <- timed("own", function() predict_model(model, own$people, own$settings))
write.csv(bands, file.path(arguments[2], "bands.csv"))
