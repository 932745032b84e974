"""Tests of missing at random from outside information, and imputing by what they find, in simulated studies.

python -m benchmarks.workflows.outside [--repeats 1000] [PART ...]

A study has x, which is normal and correlates 0.5 with a complete z, and a yes or no that depends on z. About 35% of
each is missing by z. Where the gaps are not at random, their log odds also rise with the value itself.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import hermes_mi as hm
from benchmarks.workflows.simulating import run

MEAN, SHARE = 10.0, 0.5


def study(seed: int, slope: float, rows: int = 500) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The whole table, and the one with gaps."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=rows)
    x, yes = 0.5 * z + 0.75**0.5 * rng.normal(size=rows), rng.random(rows) < expit(z)
    whole = pd.DataFrame({"id": np.arange(1, rows + 1), "z": z, "x": MEAN + x, "smoker": np.where(yes, "yes", "no")})
    causes = {"x": x, "smoker": yes - 0.5}
    lost = {name: rng.random(rows) < expit(-0.7 + 0.6 * z + slope * each) for name, each in causes.items()}
    return whole, whole.assign(**{name: whole[name].mask(each) for name, each in lost.items()})


def tests(slope: float, seed: int, rows: int = 500) -> dict[str, float]:
    """Whether each rejects. A third of the rows with a gap are followed up."""
    whole, table = study(seed, slope, rows)
    asked = table.isna().any(axis=1) & (table["id"] % 3 == 0)
    known = {
        "x": {"known_mean": MEAN, "distribution": ("symmetric", "normal")[seed % 2]},
        "smoker": {"known_shares": {"yes": SHARE}},
    }
    spec = {"seed": seed, "model": "z ~ x + smoker", "variables": known}
    found = hm.describe(table, spec=spec, followed_up=whole.loc[asked, ["id", "x", "smoker"]], pairs=0)
    return {f"{each['variable']}, {each['source']}": each["p"] < 0.05 for each in found.to_dict()["mar_tests"]}


def recovery(slope: float, seed: int) -> dict[str, float]:
    """The mean of x and its slope on z, which is 0.5, under each assumption."""
    table, found = study(seed, slope)[1][["z", "x"]], {}
    for name, stated in {
        "at random": {},
        "selection": {"selection": slope},
        "known mean": {"known_mean": MEAN},
    }.items():
        terms = hm.run(table, "x ~ z", spec={"variables": {"x": stated}}, m=10, seed=seed).table
        for term, truth in (("Intercept", MEAN), ("z", 0.5)):
            found[f"{name}: {term}'s bias"] = terms.loc[term, "estimate"] - truth
            found[f"{name}: {term}'s coverage"] = terms.loc[term, "low"] <= truth <= terms.loc[term, "high"]
    return found


PARTS = {
    "level": partial(tests, 0.0),
    "power": partial(tests, 1.0),
    "power-of-shape": partial(tests, 4.0, rows=2000),
    "recovery": partial(recovery, 1.0),
}


if __name__ == "__main__":
    run(PARTS, __doc__, 1000)
