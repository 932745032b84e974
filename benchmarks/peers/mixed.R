# The peers of benchmarks/mixed.py. Each prints its CPU seconds for 20 imputations.
#   Rscript mixed.R jomo FILE         its default has 1,000 iterations for each; 200 are timed, less the set-up
#   Rscript mixed.R lme4 FILE MODEL   the fits and Rubin's rules, on imputations that are in memory
given <- commandArgs(TRUE)
rows <- read.csv(given[2], stringsAsFactors = TRUE, na.strings = c("", "NA"))
cpu <- function(work) sum(system.time(work)[c("user.self", "sys.self")])

if (given[1] == "jomo") {
  x <- as.data.frame(model.matrix(~ arm * week, rows))
  run <- function(burn) cpu(jomo::jomo(
    rows["y"], X = x, Z = x[c(1, 3)], clus = rows["patient"], nburn = burn, nbetween = 2, nimp = 2, output = 0
  ))
  run(2)
  cat((run(202) - run(2)) * 100, "\n")
} else {
  completed <- split(rows, rows$.imp)[-1]
  fit <- function(one) suppressWarnings(lme4::lmer(as.formula(given[3]), one))
  loaded <- c(fit(completed[[1]]), mice::pool.scalar(1:2, 1:2))
  cat(cpu({
    tables <- sapply(lapply(completed, fit), function(each) cbind(lme4::fixef(each), diag(as.matrix(vcov(each)))),
                     simplify = "array")
    for (term in seq_len(nrow(tables))) mice::pool.scalar(tables[term, 1, ], tables[term, 2, ])
  }), "\n")
}
