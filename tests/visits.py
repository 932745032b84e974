"""A synthetic trial with a row for each visit, in several centres."""

import numpy as np
import pandas as pd
from scipy.special import expit

WEEKS = np.array([0, 2, 4, 8])


def trial(n=120, seed=1, centres=12):
    """Complete. `score` falls by 0.3 a week more under treatment."""
    rng = np.random.default_rng(seed)
    who, week = np.arange(n).repeat(len(WEEKS)), np.tile(WEEKS, n)
    centre, treated = rng.integers(centres, size=n)[who], (np.arange(n) % 2)[who]
    own = rng.normal(0, 1.5, centres)[centre] + rng.normal(0, 2, n)[who]
    crp, age = rng.normal(0, 1, n)[who] + rng.normal(0, 0.7, len(who)), rng.normal(60, 10, n).round()[who]
    course = own + (rng.normal(0, 0.25, n)[who] - 0.3 * treated) * week + 0.5 * crp + 0.08 * (age - 60)
    return pd.DataFrame(
        {
            "patient": who + 1,
            "centre": centre + 101,
            "arm": np.where(treated, "treated", "control"),
            "age": age,
            "week": week,
            "crp": crp.round(2),
            "score": (30 + course + rng.normal(0, 1.2, len(who))).round(2),
            "ill": (rng.random(len(who)) < expit(course / 2)) * 1,
            "falls": rng.poisson(np.exp(course / 5)),
        }
    )


def with_dropout(table, seed=1, variable="score"):
    """Those with a high score leave, most of all the untreated."""
    score = table.score.to_numpy().reshape(-1, len(WEEKS))
    steepness = np.where(table.arm.to_numpy()[:: len(WEEKS), None] == "control", 0.5, 0.1)
    leaves = np.random.default_rng(seed).random(score.shape) < expit(-1.9 + steepness * (score - 30))
    return table.assign(**{variable: table[variable].mask((leaves.cumsum(axis=1) > leaves).ravel())})
