"""A package that an administrator could add: a regression of the median, with errors from the bootstrap.

It is run in a folder with `data.csv` and `request.json`, and prints one result. It takes `y ~ a + b` of numbers.
"""

import csv
import json
from pathlib import Path

import numpy as np


def median_fit(design: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """By iteratively reweighted least squares."""
    weights = np.ones(len(outcome))
    for _ in range(50):
        estimates = np.linalg.solve((design.T * weights) @ design, (design.T * weights) @ outcome)
        weights = 1 / np.maximum(np.abs(outcome - design @ estimates), 1e-6 * outcome.std())
    return estimates


left, right = json.loads(Path("request.json").read_text(encoding="utf-8"))["model"].split("~")
names = [each.strip() for each in (left, *right.split("+"))]
with Path("data.csv").open(encoding="utf-8-sig", newline="") as file:
    table = np.array([[float(row[name]) for name in names] for row in csv.DictReader(file)])
outcome, design = table[:, 0], np.column_stack([np.ones(len(table)), table[:, 1:]])
resamples = np.random.default_rng(1).integers(len(table), size=(100, len(table)))
result = {
    "terms": ["Intercept", *names[1:]],
    "estimates": median_fit(design, outcome).tolist(),
    "covariance": np.cov([median_fit(design[rows], outcome[rows]) for rows in resamples], rowvar=False).tolist(),
    "rows": len(table),
}
print(json.dumps(result))
