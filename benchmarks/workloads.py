"""Synthetic tables for timing. Three latent factors tie the columns together.

A column's first letter gives its kind: x a number, b yes or no, c a category, o an ordered category. `x1` is complete;
every other cell is missing at random, more often where `x1` is high.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Size(NamedTuple):
    rows: int
    numbers: int
    binaries: int
    categories: int
    ordered: int
    missing: float


WORKLOADS = {
    "ward": Size(1_000, 6, 2, 1, 1, 0.2),
    "survey": Size(907, 5, 10, 15, 30, 0.1),
    "cohort": Size(10_000, 12, 4, 2, 2, 0.2),
    "labs": Size(100_000, 30, 0, 0, 0, 0.2),
    "registry": Size(100_000, 12, 4, 2, 2, 0.2),
    "national": Size(1_000_000, 12, 4, 2, 2, 0.2),
}
REGIONS = np.array(["north", "east", "south", "west"])
GRADES = np.array(["g1", "g2", "g3", "g4"])


def make_workload(name: str, seed: int = 1) -> pd.DataFrame:
    size, rng = WORKLOADS[name], np.random.default_rng(seed)
    factors = rng.normal(size=(size.rows, 3))

    def trait() -> np.ndarray:
        return factors @ rng.uniform(0.2, 0.7, 3) + rng.normal(size=size.rows)

    def graded(shares: list[float]) -> np.ndarray:
        score = trait()
        return np.digitize(score, np.quantile(score, shares), right=True)

    table = pd.DataFrame(
        {f"x{j}": (100 + 15 * trait() if j % 3 else 10 * np.exp(trait() / 3)).round(2) for j in _upto(size.numbers)}
        | {f"b{j}": np.where(graded([rng.uniform(0.5, 0.9)]), "yes", "no") for j in _upto(size.binaries)}
        | {f"c{j}": REGIONS[np.argmax([trait() for _ in REGIONS], axis=0)] for j in _upto(size.categories)}
        | {f"o{j}": GRADES[graded([0.45, 0.75, 0.92])] for j in _upto(size.ordered)}
    )
    first = table["x1"].to_numpy()
    risk = 1 / (1 + np.exp(1.5 - (first - first.mean()) / first.std(ddof=1)))
    gaps = rng.random(table.shape) < size.missing * risk[:, None] / risk.mean()
    gaps[:, 0] = False
    return table.mask(gaps)


def _upto(count: int) -> range:
    return range(1, count + 1)
