# R's mice with its defaults, for benchmarks/speed.py.
#   Rscript mice.R chain FILE ITERATIONS   prints CPU seconds for ten iterations of one chain, less the set-up
#   Rscript mice.R run FILE MODEL          the whole job, with m = 5 and ten iterations
#   Rscript mice.R answer FILE MODEL       prints CPU seconds for imputing with m = 20, fitting and pooling
suppressMessages({library(mice); library(survival)})
given <- commandArgs(TRUE)
patients <- read.csv(given[2], stringsAsFactors = TRUE, na.strings = "")
graded <- grepl("^o[0-9]+$", names(patients))
patients[graded] <- lapply(patients[graded], ordered)

imputed <- function(m, iterations, rows = patients) {
  suppressWarnings(mice(rows, m, maxit = iterations, seed = 1, printFlag = FALSE, nnet.MaxNWts = 1e4))
}
cpu <- function(iterations) sum(system.time(imputed(1, iterations))[c("user.self", "sys.self")])

if (given[1] == "chain") {
  count <- as.integer(given[3])
  loaded <- imputed(1, 0, head(patients, 300)) # or loading would be taken off a run that never pays it
  setting_up <- cpu(0)
  cat((cpu(count) - setting_up) * 10 / count, "\n")
} else if (given[1] == "answer") {
  two_valued <- vapply(patients, function(column) length(unique(na.omit(column))) == 2, NA)
  as_factors <- two_valued & vapply(patients, anyNA, NA)
  patients[as_factors] <- lapply(patients[as_factors], factor)
  model <- as.formula(given[3])
  family <- if (two_valued[all.vars(model)[1]]) binomial else gaussian
  fit <- function(one) if (startsWith(given[3], "Surv")) coxph(model, one) else glm(model, family, one)
  m <- if (nrow(patients) > 1000) 2 else 20 # each imputation costs the same, so a long table gets two
  loaded <- imputed(1, 0, head(patients, 300))
  setting_up <- cpu(0)
  whole <- system.time(suppressWarnings(pool(lapply(complete(imputed(m, 5), "all"), fit))))
  cat(setting_up + (sum(whole[c("user.self", "sys.self")]) - setting_up) * 20 / m, "\n")
} else {
  print(summary(pool(lapply(complete(imputed(5, 10), "all"), function(one) lm(as.formula(given[3]), one)))))
}
