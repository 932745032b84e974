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


class Study(NamedTuple):
    rows: int
    tests: int
    binaries: int
    categories: int
    missing: float  # the most, of any panel of tests


STUDIES = {
    "clinic": Study(418, 9, 5, 2, 0.3),
    "vascular": Study(3_873, 11, 9, 4, 0.3),
    "intensive": Study(9_105, 18, 4, 5, 0.5),
}
STUDY_MODEL = "Surv(time, died) ~ age + log(t1) + t2 + t3 + t4 + b1 + c1"


def make_study(name: str, seed: int = 1) -> pd.DataFrame:
    """Like a clinical table: skewed tests that are ordered in panels, uneven categories, and a hazard with bends."""
    size, rng = STUDIES[name], np.random.default_rng(seed)
    factors, age = rng.normal(size=(size.rows, 4)), rng.normal(size=size.rows)

    def trait() -> np.ndarray:
        return factors @ rng.uniform(-0.3, 0.8, 4) + 0.3 * age + 0.8 * rng.normal(size=size.rows)

    def category(levels: int) -> np.ndarray:
        return np.char.add("kind", np.argmax([trait() - level / 4 for level in range(levels)], axis=0).astype(str))

    columns = {f"t{j}": 5 * np.exp(trait() * (0.6, 0.1, 0.35)[(j - 1) % 3]) for j in _upto(size.tests)}
    risk = 0.5 * np.log(columns["t1"]) + 0.3 * np.abs(columns["t2"] - 5) + 0.4 * age + 0.3 * factors[:, 0]
    death, leaving = rng.exponential(np.exp(risk.mean() - risk)), rng.uniform(0.3, 2, size.rows)
    columns |= {f"b{j}": np.where(trait() > rng.uniform(0, 1.5), "yes", "no") for j in _upto(size.binaries)}
    columns |= {f"c{j}": category(3 + j) for j in _upto(size.categories)}
    table, is_well = pd.DataFrame(columns).round(2), 1 / (1 + np.exp(risk - risk.mean()))
    for panel in np.array_split(rng.permutation(size.tests), size.tests // 3):
        table.iloc[rng.random(size.rows) < rng.uniform(0.6, 2) * size.missing * is_well, panel] = np.nan
    table = table.mask(rng.random(table.shape) < rng.choice([0, 0.005, 0.02], table.shape[1]))
    days = np.ceil(1000 * np.minimum(death, leaving))
    return table.assign(age=(60 + 11 * age).round(), time=days, died=(death < leaving).astype(int))


def make(name: str) -> pd.DataFrame:
    return (make_study if name in STUDIES else make_workload)(name)


def _upto(count: int) -> range:
    return range(1, count + 1)
