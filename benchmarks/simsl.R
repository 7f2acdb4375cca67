# simsl's doses for new people. Usage: Rscript simsl.R STUDY.csv PEOPLE.csv

files <- commandArgs(trailingOnly = TRUE)
study <- read.csv(files[1])
x <- as.matrix(study[grep("^X", names(study))])
fit <- simsl::simsl(study$Y, study[["T"]], x, Xm = x, trace.iter = FALSE)
people <- as.matrix(read.csv(files[2]))
cat(simsl::pred.simsl(fit, newX = people, newXm = people)$trt.rule)
