"""Writes trial.csv, a synthetic trial of 240 patients with a row for each visit that took place. None is real.

    python examples/make_trial.py [FILE]

The drug lowers a pain score by 8 more than placebo at week 12. Patients in much pain are the likeliest to leave.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

WEEKS = np.array([2, 4, 8, 12])
EFFECTS = np.array([-3, -5, -7, -8])


def visits(patients: int, rng: np.random.Generator) -> pd.DataFrame:
    treated, baseline = np.arange(patients) % 2, rng.normal(60, 9, patients).round()
    own = 0.7 * (baseline - 60) + rng.normal(0, 7, patients)
    drift = rng.normal(0, 4, (patients, len(WEEKS))).cumsum(axis=1)
    pain = 58 - 0.5 * WEEKS + treated[:, None] * EFFECTS + own[:, None] + drift + rng.normal(0, 4, drift.shape)
    leaves = rng.random(pain.shape) < expit(-2.1 + (pain - 52) / 12)
    came = (leaves.cumsum(axis=1) == leaves) & (rng.random(pain.shape) > 0.04)
    who, when = np.nonzero(came)
    return pd.DataFrame(
        {
            "patient": [f"T{each + 1:03}" for each in who],
            "arm": np.where(treated[who], "treated", "placebo"),
            "baseline": baseline[who],
            "week": WEEKS[when],
            "pain": pain[came].round(),
        }
    )


def write(path: Path) -> None:
    visits(240, np.random.default_rng(1)).to_csv(path, index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("trial.csv"))
