"""The coverage of Rubin's rules and of `bootstrap`, where the imputation and the analysis disagree.

python -m benchmarks.workflows.bootstrap [--repeats 1000] [PART ...]
"""

import numpy as np
import pandas as pd

import hermes_mi as hm
from benchmarks.workflows.simulating import run

RESAMPLES = 200


def _covered(table: pd.DataFrame, model: str, term: str, truth: float, seed: int, **keys: object) -> dict[str, float]:
    imputation, found = hm.impute(table, model, spec={"variables": {"y": keys}}, m=20, seed=seed, workers=1), {}
    for name, count in (("Rubin", None), ("bootstrap", RESAMPLES)):
        row = imputation.analyse(bootstrap=count, robust=not count, workers=1).table.loc[term]
        found |= {f"{name} covers": row["low"] <= truth <= row["high"], f"{name}'s width": row["high"] - row["low"]}
    return found


def too_wide(seed: int) -> dict[str, float]:
    """A trial of 300 whose missing outcomes, half of them, are all imputed as the controls'. That halves the effect."""
    rng, arm = np.random.default_rng(seed), np.arange(300) % 2
    y = pd.Series(arm + rng.normal(size=300)).mask(rng.random(300) < 0.5)
    return _covered(pd.DataFrame({"y": y, "arm": arm}), "y ~ arm", "arm", 0.5, seed, reference="arm == 0")


def too_narrow(seed: int) -> dict[str, float]:
    """The smaller arm scatters three times as widely, which robust errors allow for, but the imputation does not."""
    rng, arm = np.random.default_rng(seed), 1 * (np.arange(400) % 3 == 0)
    y = pd.Series(arm + (1 + 2 * arm) * rng.normal(size=400)).mask(rng.random(400) < 0.2 + 0.2 * arm)
    return _covered(pd.DataFrame({"y": y, "arm": arm}), "y ~ arm", "arm", 1.0, seed, method="normal", errors="normal")


if __name__ == "__main__":
    run({"too-wide": too_wide, "too-narrow": too_narrow}, __doc__, 1000)
