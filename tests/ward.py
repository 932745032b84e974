"""A small table with a column of each kind, for tests of what users touch."""

import numpy as np
import pandas as pd

MODEL = "chol ~ age + smoker + stage"
QUICK = {"m": 4, "iterations": 2, "seed": 7}
QUICK_FLAGS = [f"--{key}={value}" for key, value in QUICK.items()]
SPEC = {
    "variables": {
        "stage": {"type": "ordered", "levels": ["mild", "moderate", "grave"]},
        "packs": {"idle": [-8], "applies": "smoker == 'yes'"},
    }
}
SPEC_TOML = """
[variables.stage]
type = "ordered"
levels = ["mild", "moderate", "grave"]

[variables.packs]
idle = [-8]
applies = "smoker == 'yes'"
"""


def ward(rows=160):
    rng = np.random.default_rng(3)
    age, smoker = rng.integers(40, 90, rows), rng.random(rows) < 0.45
    frame = pd.DataFrame(
        {
            "patient": [f"W{number:03}" for number in range(rows)],
            "age": age,
            "smoker": np.where(smoker, "yes", "no"),
            "packs": np.where(smoker, rng.gamma(6, 3, rows).round(1), -8),
            "stage": rng.choice(["mild", "moderate", "grave"], rows),
            "chol": (3 + 0.03 * age + 0.5 * smoker + rng.normal(0, 0.7, rows)).round(2),
            "days": rng.integers(1, 900, rows),
            "died": (rng.random(rows) < (age - 30) / 90).astype(int),
        }
    )
    for names in (["chol"], ["stage"], ["smoker", "packs"]):
        frame.loc[rng.random(rows) < 0.12, names] = np.nan
    return frame


def save_ward(folder):
    """Writes ward.csv and ward.toml."""
    ward().to_csv(folder / "ward.csv", index=False)
    (folder / "ward.toml").write_text(SPEC_TOML)
