"""Analyses in R. A script holds only our own calls, and gets only numbers."""

from collections.abc import Mapping, Sequence

import numpy as np

from hermes_stats.analysing.packages.running import adopted, failure, run_program
from hermes_stats.analysing.summaries import Moments
from hermes_stats.core import Floats, finite
from hermes_stats.models.clustered.effects import Block
from hermes_stats.models.clustered.mixed import fit_mixed
from hermes_stats.models.fit import fit
from hermes_stats.models.problem import Fit, Problem

SCRIPT = """
for (each in strsplit(commandArgs(trailingOnly = TRUE), ":")) {
  file <- paste0(each[1], ".bin")
  cells <- readBin(file, "double", file.size(file) / 8, endian = "little")
  assign(each[1], if (length(each) > 1) matrix(cells, ncol = as.integer(each[2])) else cells)
}
strata <- function(...) survival::strata(...)
generalised <- function(distribution) {
  control <- glm.control(epsilon = 1e-11, maxit = 100)
  rough <- glm(y ~ 0 + x + offset(shift), family = distribution, weights = w, control = control)
  # glm takes its covariance from the step before the last, so one more step makes it exact.
  glm(y ~ 0 + x + offset(shift), family = distribution, weights = w, control = control, start = coef(rough))
}
answer <- withCallingHandlers(
  FIT,
  warning = function(w) {
    said <- gsub("[[:space:]]+", " ", conditionMessage(w))
    if (!grepl("non-integer #successes", said)) cat("warning", said, "\\n")
    invokeRestart("muffleWarning")
  }
)
if (!is.numeric(answer)) {
  if (anyNA(coef(answer))) stop("some coefficients are not defined because of singularities")
  answer <- c(coef(answer), vcov(answer))
}
cat("result", sprintf("%.17g", replace(answer, is.na(answer), NaN)), "\\n")
"""
_MIXED = """{
  form <- as.formula(paste("y ~ 0 + x + offset(shift) +", paste0("(0 + z", k, " | g", k, ")", collapse = " + ")))
  plain <- CALL
  fit <- if (inherits(plain, "glm")) lme4::glmer(form, family = family(plain)) else lme4::lmer(form)
  c(lme4::fixef(fit), as.matrix(vcov(fit)))
}"""
_MOMENTS = "c(sapply(split(y, factor(group, seq_len(count))), function(each) c(mean(each), sd(each))))"
_CURVE = """{
  fit <- survival::survfit(survival::Surv(entry, first, y) ~ 1, timefix = FALSE)
  c(-log(fit$surv[fit$n.event > 0]), fit$std.err[fit$n.event > 0]^2)
}"""


def _run(call: str, inputs: Mapping[str, Floats], count: int, *, is_fit: bool = False) -> tuple[Floats, list[str]]:
    """So many numbers, and R's warnings. An input with two axes becomes a matrix with a column for each line."""
    files = {f"{name}.bin": each.astype("<f8").tobytes() for name, each in inputs.items()}
    shapes = [f"{name}:{len(each)}" if each.ndim > 1 else name for name, each in inputs.items()]
    command = ["Rscript", "--vanilla", "--default-packages=stats", "fit.R", *shapes]
    files["fit.R"] = SCRIPT.replace("FIT", call).encode()
    output = run_program("R", command, files, debian="r-base-core r-recommended")
    lines = [line.partition(" ") for line in output.splitlines()]
    try:
        numbers = np.array([rest.split() for word, _, rest in lines if word == "result"], float).reshape(count)
    except ValueError:
        raise failure("R", output) from None
    if is_fit:
        size = int(count**0.5)
        if not np.isfinite(numbers).all() or (numbers[size :: size + 1] < 0).any():
            raise failure("R", output)
    return numbers, [rest.strip() for word, _, rest in lines if word == "warning"]


def _outcome(response: tuple[Floats, ...]) -> dict[str, Floats]:
    first, none = response[0], 0 * response[0]
    entry, stratum, other = list(response[2:]) + [none - np.inf, none, none][len(response[2:]) :]
    start = first.min() - (np.ptp(first) or 1)
    return {"first": first, "y": response[:2][-1], "entry": entry.clip(start), "stratum": stratum, "other": other}


def _fitted(call: str, problem: Problem, checked: Fit, **further: Floats) -> Fit:
    """The built-in fit settles which terms are aliased and refuses what cannot be fitted, for every package."""
    ones, count = np.ones(problem.rows), len(checked.terms)
    inputs = {"w": ones if problem.weights is None else problem.weights, "shift": ones * problem.offset}
    inputs |= {**_outcome(problem.response), "x": problem.with_terms(checked.columns).design, **further}
    numbers, warnings = _run(call, inputs, count * (count + 1), is_fit=True)
    return adopted("R", checked, numbers[:count], numbers[count:].reshape(count, count), warnings)


def fit_in_r(problem: Problem) -> Fit:
    return _fitted(problem.family.in_r or "", problem, fit(problem))


def mixed_in_r(problem: Problem, blocks: Sequence[Block]) -> Fit:
    inputs: dict[str, Floats] = {"k": np.arange(len(blocks), dtype=float)}
    for k, block in enumerate(blocks):
        inputs |= {f"z{k}": block.design, f"g{k}": block.clusters.codes.astype(float)}
    return _fitted(_MIXED.replace("CALL", problem.family.in_r or ""), problem, fit_mixed(problem, blocks), **inputs)


def moments_in_r(samples: Sequence[Floats]) -> list[Moments]:
    sizes = [len(each) for each in samples]
    group = np.arange(1.0, len(sizes) + 1).repeat(sizes)
    inputs = {"y": np.concatenate(samples), "group": group, "count": np.array([len(sizes)], float)}
    found = _run(_MOMENTS, inputs, 2 * len(sizes))[0].reshape(-1, 2)
    return [Moments(size, finite(mean), finite(sd)) for size, (mean, sd) in zip(sizes, found, strict=True)]


def curve_in_r(response: tuple[Floats, ...]) -> Floats:
    """Minus log survival and its variance, after each event time."""
    return _run(_CURVE, _outcome(response), 2 * len(np.unique(response[0][response[1] == 1])))[0].reshape(2, -1)
