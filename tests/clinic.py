"""A synthetic clinic with an outcome of every kind, ties in its times, and the design of a survey."""

import numpy as np
import pandas as pd


def clinic(rows=400, seed=1):
    rng = np.random.default_rng(seed)
    age, crp = rng.normal(60, 10, rows).round(1), rng.lognormal(0, 0.6, rows).round(2)
    treated, sex = rng.logistic(size=rows) < (age - 60) / 15, rng.choice(["f", "m"], rows)
    risk = (age - 60) / 20 + np.log(crp) / 2 - 0.5 * treated * (sex == "m")
    ends = rng.exponential([30 * np.exp(-risk), np.full(rows, 60), np.full(rows, 70)])
    time = np.ceil(ends.min(axis=0))
    return pd.DataFrame(
        {
            "age": age,
            "crp": crp,
            "sex": sex,
            "arm": np.where(treated, "treated", "control"),
            "site": rng.choice(list("abc"), rows),
            "practice": rng.integers(8, size=rows),
            "w": rng.uniform(0.5, 4, rows).round(2),
            "score": (10 + risk + risk**2 + rng.normal(size=rows)).round(2),
            "ill": (rng.logistic(size=rows) < risk) * 1,
            "grade": np.digitize(risk + rng.logistic(size=rows), [-1, 0, 1.5]),
            "went": rng.choice(["home", "hospice", "ward"], rows),
            "entry": np.floor(time * rng.uniform(-1, 0.8, rows).clip(0)),
            "time": time,
            "status": np.choose(ends.argmin(axis=0), [1, 2, 0]),
        }
    )


def with_gaps(table):
    return table.assign(crp=table.crp.mask(np.random.default_rng(2).logistic(size=len(table)) < table.ill - 1.5))
