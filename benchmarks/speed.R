# Plain R's side of the speed benchmark: prints the seconds that it takes to fit and to predict.
# Usage: Rscript speed.R FOLDER, where export_r wrote that folder.

folder <- commandArgs(trailingOnly = TRUE)
source(file.path(folder, "reference.R"))
for (name in c("dbarts", "flexmix", "causaldrf", "quantreg", "matrixStats")) loadNamespace(name)

export <- read_export(folder)
fitting <- system.time(model <- fit_model(export$data, export$settings))
export$settings$means <- !is.null(export$settings$reference) # or only the bands are raced
predicting <- system.time(bands <- predict_model(model, export$people, export$settings))
write.csv(bands, file.path(folder, "bands.csv"))
cat(fitting[["elapsed"]], predicting[["elapsed"]], "\n")
