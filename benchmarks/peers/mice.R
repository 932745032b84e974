# R's mice with its defaults, for benchmarks/speed.py.
#   Rscript mice.R chain FILE ITERATIONS   prints CPU seconds for ten iterations of one chain, less the set-up
#   Rscript mice.R run FILE MODEL          the whole job, with m = 5 and ten iterations
suppressMessages(library(mice))
given <- commandArgs(TRUE)
patients <- read.csv(given[2], stringsAsFactors = TRUE, na.strings = "")
graded <- startsWith(names(patients), "o")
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
} else {
  print(summary(pool(lapply(complete(imputed(5, 10), "all"), function(one) lm(as.formula(given[3]), one)))))
}
