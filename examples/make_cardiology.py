"""Writes cardiology.csv, a synthetic study of 1,000 cardiac admissions. No row is a real patient.

    python examples/make_cardiology.py [FILE]

Death follows a Cox model whose coefficients are TRUTH. Every gap is at random given columns that are complete, but
older and diabetic patients who died are the likeliest to lack a measurement, so complete cases understate both risks.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

MODEL = "Surv(followup, died) ~ age + diabetes + smoker + bmi + sbp + chol + nyha"
TRUTH = {
    "age": 0.05,
    "diabetes[yes]": 0.6,
    "smoker[yes]": 0.5,
    "bmi": 0.04,
    "sbp": 0.01,
    "chol": 0.2,
    "nyha[II]": 0.3,
    "nyha[III]": 0.6,
    "nyha[IV]": 1.0,
}
DOES_NOT_APPLY = -8


def patients(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    age = np.clip(rng.normal(66, 11, rows), 30, 97).round()
    male = rng.random(rows) < 0.6
    smoker = rng.random(rows) < expit(-0.9 - 0.02 * (age - 66) + 0.3 * male)
    height = rng.normal(164 + 13 * male, 6.5).round()
    weight = (rng.lognormal(np.log(27), 0.14, rows) * (height / 100) ** 2).round(1)
    bmi = (weight / (height / 100) ** 2).round(2)
    diabetes = rng.random(rows) < expit(-1 + 0.1 * (bmi - 27))
    sbp = rng.normal(135 + 0.4 * (age - 66) + 0.9 * (bmi - 27) + 3 * smoker, 16).round()
    dbp = np.minimum(rng.normal(80 + 0.35 * (sbp - 135), 8), sbp - 15).round()
    severity = 0.04 * (age - 66) + 0.4 * diabetes + rng.logistic(size=rows)
    admitted = np.datetime64("2019-01-01") + np.sort(rng.integers(0, 3 * 365, rows))
    return pd.DataFrame(
        {
            "id": [f"P{number:04}" for number in range(1, rows + 1)],
            "site": rng.choice(["Central", "East", "North", "South", "West"], rows, p=[0.3, 0.2, 0.2, 0.15, 0.15]),
            "admitted": admitted,
            "age": age,
            "sex": np.where(male, "male", "female"),
            "diabetes": np.where(diabetes, "yes", "no"),
            "smoker": np.where(smoker, "yes", "no"),
            "cigarettes": np.where(smoker, np.ceil(rng.gamma(4, 3.5, rows)), DOES_NOT_APPLY),
            "height": height,
            "weight": weight,
            "bmi": bmi,
            "sbp": sbp,
            "dbp": dbp,
            "chol": rng.normal(5.3 + 0.04 * (bmi - 27) - 0.3 * male, 0.95).round(1),
            "nyha": np.array(["I", "II", "III", "IV"])[np.digitize(severity, [-0.9, 0.7, 2.2])],
        }
    )


def with_follow_up(study: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Days to death, or to the study's close on the last day of 2023."""
    risk = np.zeros(len(study))
    for term, coefficient in TRUTH.items():
        name, _, level = term.removesuffix("]").partition("[")
        risk += coefficient * (study[name] == level if level else study[name]).to_numpy()
    death = np.ceil(rng.exponential(2600 / np.exp(risk - risk.mean())))
    close = (pd.Timestamp("2023-12-31") - study["admitted"]).dt.days
    return study.assign(followup=np.minimum(death, close), died=(death <= close).astype(int))


def with_gaps(study: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    frail = study["died"] * (0.07 * (study["age"] - 66) + 1.3 * (study["diabetes"] == "yes"))
    gaps = {
        ("chol",): expit(-1.6 + frail + 0.6 * (study["site"] == "East")),
        ("weight", "bmi"): expit(-2.3 + frail),
        ("height", "bmi"): 0.04,
        ("sbp", "dbp"): 0.05,
        ("dbp",): 0.04,
        ("nyha",): 0.08,
        ("smoker",): 0.04,
    }
    study = study.copy()
    for names, chance in gaps.items():
        study.loc[rng.random(len(study)) < chance, list(names)] = np.nan
    study.loc[rng.random(len(study)) < 0.15 * (study["smoker"] == "yes"), "cigarettes"] = np.nan
    return study


def complete_study(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return with_follow_up(patients(rows, rng), rng)


def write(path: Path) -> None:
    rng = np.random.default_rng(1)
    with_gaps(complete_study(1000, rng), rng).to_csv(path, index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("cardiology.csv"))
