"""How often selection keeps what is not there, and finds what is, in simulated studies.

python -m benchmarks.workflows.selection [--repeats 300] [--m 10] [STUDY ...]

Covariates are missing at random given the outcome, 30% of each, and every study is imputed and selected as by
`hm.select`. "complete" is the same study before its values went missing. The curves are modelled on the design of
Morris (2013), 6.6 and 6.8: x^-0.5 is normal, and alpha is 0.1. The number in a study's name is the degree.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from hermes_stats.core import InputError
from hermes_stats.data import Chain
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Spec
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.workflows.selecting.cycle import select
from hermes_stats.workflows.selecting.incomplete import impute_for
from hermes_stats.workflows.selecting.request import SelectionRequest
from hermes_stats.workflows.selecting.results import SelectionResult

Findings = Iterator[tuple[str, bool]]
NOISE = ["n1", "n2", "n3", "n4", "group"]


def _with_gaps(table: pd.DataFrame, names: list[str], outcome: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    risk = expit(-0.9 + 0.55 * (outcome - outcome.mean()) / outcome.std())
    return table.assign(**{name: table[name].mask(rng.random(len(table)) < risk) for name in names})


def _outcome(family: str, score: np.ndarray, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], str]:
    """Its columns, and the left side of its formula."""
    rows = len(score)
    if family == "cox":
        times, ends = rng.exponential(np.exp(-score)), rng.exponential(2, rows)
        return {"time": np.minimum(times, ends), "y": (times < ends) * 1}, "Surv(time, y)"
    if family in ("poisson", "negbin"):
        return {"y": rng.poisson(np.exp(score) * (rng.gamma(2, 1 / 2, rows) if family == "negbin" else 1))}, "y"
    return {"y": score + rng.normal(size=rows) if family == "linear" else (rng.random(rows) < expit(score)) * 1}, "y"


def _selections(
    whole: pd.DataFrame, table: pd.DataFrame, seed: int, m: int, methods: tuple[str, ...], **options: object
) -> Iterator[tuple[str, SelectionResult]]:
    requests = [SelectionRequest.model_validate({"method": method, **options}) for method in methods]
    yield "complete", select(Imputation(from_frame(whole), [Chain({})] * 2), requests[0], workers=1)
    if not m:
        return
    imputation = impute_for(from_frame(table), Spec(m=m, iterations=5, seed=seed), requests[0], workers=1)
    for method, request in zip(methods, requests, strict=True):
        yield method, select(imputation, request, workers=1)


def noise(family: str, seed: int, m: int) -> Findings:
    """One real covariate and five that are only correlated with it, at alpha = 0.05."""
    rng, rows = np.random.default_rng(seed), 300
    x, *others = rng.normal(size=(6, rows)) + 0.7 * rng.normal(size=rows)
    table = pd.DataFrame({"x": x, **dict(zip(NOISE, others, strict=True))})
    table["group"] = np.array(["a", "b", "c"])[np.digitize(table["group"], [-0.5, 0.5])]
    outcome, left = _outcome(family, x if family == "logistic" else 0.6 * x, rng)
    table = table.assign(**outcome)
    gaps = _with_gaps(table, ["x", "n1", "n2", "group"], outcome["y"], rng)
    model = f"{left} ~ x + {' + '.join(NOISE)}"
    for method, result in _selections(table, gaps, seed, m, ("brand", "count", "wald"), model=model):
        yield from ((f"{method} keeps noise", name in result.selected) for name in NOISE)
        yield f"{method} keeps x", "x" in result.selected


def curve(
    effect: Callable[[np.ndarray], np.ndarray],
    incomplete: list[str],
    degree: int,
    seed: int,
    m: int,
    family: str = "linear",
) -> Findings:
    rng, rows = np.random.default_rng(seed), 300
    first, second = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], rows).T
    x, z = np.maximum(0.6 + 0.15 * first, 0.15) ** -2, 3 + second
    score = effect(x) + 0.3 * z
    outcome, left = _outcome(family, score if family == "linear" else score - score.mean(), rng)
    table = pd.DataFrame({**outcome, "x": x, "z": z})
    gaps = _with_gaps(table, incomplete, outcome["y"], rng)
    options = {"model": f"{left} ~ x + z", "fp": ["x"], "force": ["z"], "degree": degree, "alpha": 0.1}
    methods = ("stacked", "wald_difference")[: 1 + (family == "linear")]
    for method, result in _selections(table, gaps, seed, m, methods, family=family, **options):
        powers = result.curves[0].powers if result.curves else []
        yield f"{method} keeps x", bool(powers)
        yield f"{method} finds a curve", powers not in ([], [1])
        yield f"{method} finds two powers", len(powers) == 2
        yield f"{method} finds the logarithm", powers == [0]


# Each is the null of one step of the closed test.
TRUTHS = [
    ("nothing", lambda x: 0 * x, (1, 2)),
    ("line", lambda x: 0.15 * x, (1, 2)),
    ("logarithm", lambda x: 2 * np.log(x), (2,)),
]
STUDIES: dict[str, Callable[[int, int], Findings]] = {
    **{family: partial(noise, family) for family in ("linear", "logistic", "cox")},
    **{
        f"{truth}-{degree}-{family}": partial(curve, effect, ["x"], degree, family=family)
        for truth, effect, degrees in TRUTHS
        for degree in degrees
        for family in ("linear", "logistic", "poisson", "negbin", "cox")
    },
    "nothing-1-both": partial(curve, lambda x: 0 * x, ["x", "z"], 1),
}


def _findings(study: str, m: int, seed: int) -> list[tuple[str, bool]]:
    try:
        return [*STUDIES[study](seed, m), ("ends in an error", False)]
    except InputError:
        return [("ends in an error", True)]


def rates(study: str, repeats: int, m: int, run: Callable[..., Iterable[Any]] = map) -> dict[str, float]:
    found = defaultdict(list)
    for findings in run(partial(_findings, study, m), range(1, repeats + 1)):
        for finding, happened in findings:
            found[finding].append(happened)
    return {finding: float(np.mean(each)) for finding, each in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--repeats", type=int, default=300)
    parser.add_argument("--m", type=int, default=10, help="0 for the complete study alone")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    for study in arguments.studies or STUDIES:
        with ProcessPoolExecutor(arguments.processes) as pool:
            found = rates(study, arguments.repeats, arguments.m, pool.map)
        print(study)
        print("".join(f"  {finding:<38}{rate:.3f}\n" for finding, rate in found.items()), end="", flush=True)


if __name__ == "__main__":
    main()
