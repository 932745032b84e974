"""`performance` against what a model does on a large new sample, in simulated studies.

python -m benchmarks.workflows.prediction [--repeats 40] [PART ...]

A study has 250 rows and eight correlated candidates. Two of the three that matter lack 35% of their values, at random
given the third. The new sample has 5,000 rows with such gaps. Each figure is given less the new sample's.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import hermes_mi as hm
from benchmarks.workflows.simulating import run

NAMES = [f"x{each}" for each in range(1, 9)]
_SHOWN = ("auc", "c_index", "r_squared", "brier", "calibration_slope")


def study(family: str, rows: int, rng: np.random.Generator, strength: float = 0.6) -> tuple[pd.DataFrame, str]:
    x = 0.9 * rng.normal(size=(rows, 8)) + 0.45 * rng.normal(size=(rows, 1))
    table, score, left = pd.DataFrame(x, columns=NAMES), strength * x[:, :3].sum(axis=1), "y"
    if family == "cox":
        times, ends, left = rng.exponential(np.exp(-score / 2)), rng.exponential(2, rows), "Surv(time, y)"
        table = table.assign(time=np.minimum(times, ends), y=1 * (times < ends))
    else:
        table["y"] = (
            score + rng.normal(0, 1.5, rows) if family == "linear" else 1 * (rng.random(rows) < expit(score - 0.5))
        )
    for name in ("x1", "x2"):
        table[name] = table[name].mask(rng.random(rows) < expit(x[:, 2] - 0.75))
    return table, f"{left} ~ {' + '.join(NAMES)}"


def against_new_sample(family: str, strength: float, options: dict, seed: int) -> dict[str, float]:
    rng, found = np.random.default_rng(seed), {}
    table, model = study(family, 250, rng, strength)
    options = options | {"seed": seed, "m": 10, "workers": 1, "horizon": 1 if family == "cox" else None}
    truth = hm.performance(table, model, external=study(family, 5000, rng, strength)[0], **options).table["corrected"]
    for resampling, repeats in (("bootstrap", 30), ("cross_validation", 1)):
        own = hm.performance(table, model, resampling=resampling, repeats=repeats, **options).table
        for name in (each for each in own.index if each in _SHOWN):
            found[f"{name}: new sample"], found[f"{name}: apparent"] = truth[name], own["apparent"][name] - truth[name]
            found[f"{name}: {resampling}"] = own["corrected"][name] - truth[name]
            found[f"{name}: {resampling} covers"] = own["low"][name] <= truth[name] <= own["high"][name]
    return dict(sorted(found.items()))


def leaking_outcome(seed: int) -> dict[str, float]:
    """The AUC of one model on held-out rows whose gaps are imputed without their outcome, and with it."""
    rng = np.random.default_rng(seed)
    (table, model), (held, _) = study("logistic", 250, rng), study("logistic", 1000, rng)
    imputation, found = hm.impute(table, model, m=10, seed=seed), {}
    slopes = imputation.analyse().table["estimate"][NAMES]
    for name, use_outcome in (("without the outcome", False), ("with it", True)):
        filled = imputation.apply(held, use_outcome=use_outcome)
        scores = [filled.complete(index)[NAMES] @ slopes for index in range(1, 11)]
        for how, each in (("one imputation", scores[0]), ("the mean of ten", sum(scores))):
            ranks, events = each.rank()[held["y"] == 1], held["y"].sum()
            found[f"{name}, {how}"] = (ranks.mean() - (events + 1) / 2) / (len(held) - events)
    return found


PARTS = {family: partial(against_new_sample, family, 0.6, {}) for family in ("logistic", "cox", "linear")}
PARTS["selected"] = partial(against_new_sample, "logistic", 0.6, {"select": "wald"})
PARTS["noise"] = partial(against_new_sample, "logistic", 0.0, {})

if __name__ == "__main__":
    run(PARTS | {"leak": leaking_outcome}, __doc__, 40)
