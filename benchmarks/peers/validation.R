# For benchmarks/validation.py: prints the CPU seconds that mice, with its defaults, takes to impute, fit and pool.
#   Rscript validation.R FILE MODEL M ITERATIONS REPEATS
suppressMessages(library(mice))
given <- commandArgs(TRUE)
sizes <- as.integer(given[3:5])
patients <- read.csv(given[1], stringsAsFactors = TRUE, na.strings = "")
patients$o1 <- ordered(patients$o1)

spent <- system.time(for (seed in seq_len(sizes[3])) {
  imputed <- mice(patients, sizes[1], maxit = sizes[2], seed = seed, printFlag = FALSE)
  summary(pool(lapply(complete(imputed, "all"), function(one) lm(as.formula(given[2]), one))))
})
cat(spent[["user.self"]] + spent[["sys.self"]], "\n")
