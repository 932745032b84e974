# The peers of benchmarks/clinical/speed.py: Rscript clinical.R CASE FILE
# It prints the CPU seconds of the fits and Rubin's rules, on 20 imputations that are in memory. Fine-Gray fits two, times ten.
suppressMessages({library(survival); library(splines); library(survey)})
given <- commandArgs(TRUE)
rows <- read.csv(given[2], stringsAsFactors = TRUE, na.strings = c("", "NA"))
completed <- split(rows, rows$.imp)[-1]
both <- function(fit) cbind(c(coef(fit), fit$zeta), diag(vcov(fit)))
difference <- function(fit, d) {
  arms <- lapply(levels(d$arm), function(level) {
    d$arm[] <- level
    x <- model.matrix(delete.response(terms(fit)), d); linear <- drop(x %*% coef(fit))
    c(mean(family(fit)$linkinv(linear)), colMeans(x * family(fit)$mu.eta(linear)))
  })
  change <- arms[[2]] - arms[[1]]
  rbind(both(fit), c(change[1], change[-1] %*% vcov(fit) %*% change[-1]))
}
late <- function(d) coxph(Surv(entry, exit, dead) ~ x + z + strata(centre), d, x = given[1] == "ph_test")
fit <- switch(given[1],
  spline = function(d) both(lm(y ~ ns(x, knots = 0, Boundary.knots = c(-2, 2)) + z, d)),
  late_entry = function(d) both(late(d)),
  ph_test = function(d) { found <- late(d); cox.zph(found); both(found) },
  subdistribution = function(d) with(cmprsk::crr(d$time, d$status, cbind(d$x, d$z)), cbind(coef, diag(var))),
  graded_outcome = function(d) both(MASS::polr(factor(grade) ~ x + z, d, Hess = TRUE)),
  destination = function(d) { found <- nnet::multinom(went ~ x + z, d, Hess = TRUE, trace = FALSE); cbind(c(t(coef(found))), diag(vcov(found))) },
  survey = function(d) both(svyglm(y ~ x + z, svydesign(~practice, strata = ~region, weights = ~weight, data = d, nest = TRUE))),
  risk_difference = function(d) difference(glm(ill ~ arm + x + z, binomial, d), d),
  propensity = function(d) {
    score <- fitted(glm(arm ~ x + z, binomial, d))
    difference(svyglm(y ~ arm, svydesign(~1, weights = 1 / ifelse(d$arm == "treated", score, 1 - score), data = d)), d)
  },
  subgroups = function(d) rbind(both(lm(y ~ arm + x, d)), both(lm(y ~ x + I(x >= 0) / arm, d))),
  incidence = function(d) with(cmprsk::timepoints(cmprsk::cuminc(d$time, d$status, d$x > 0), c(0.5, 1, 2)), cbind(c(est), c(var))),
  median = function(d) {
    found <- survfit(Surv(time, status == 1) ~ I(x > 0), d, conf.type = "log-log"); quantile(found, 0.5)
    survdiff(Surv(time, status == 1) ~ I(x > 0), d)
    with(summary(found, c(0.5, 1, 2), rmean = 3), cbind(surv, std.err^2))
  }
)
share <- if (given[1] == "subdistribution") 10 else 1
loaded <- c(fit(head(completed[[1]], 960)), mice::pool.scalar(1:2, 1:2))
cat(share * sum(system.time({
  tables <- sapply(head(completed, 20 / share), fit, simplify = "array")
  for (term in seq_len(nrow(tables))) mice::pool.scalar(tables[term, 1, ], tables[term, 2, ])
})[c("user.self", "sys.self")]), "\n")
