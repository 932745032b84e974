"""Small synthetic tables, and shorthand for reading imputations of them."""

import numpy as np
import pandas as pd

import hermes_mi as hm


def hide(rng, values, share=0.25):
    return pd.Series(values).mask(rng.random(len(values)) < share)


def clinic(seed=0, n=300):
    """Every type of variable, each tied to the others and each with gaps."""
    rng = np.random.default_rng(seed)
    frail = rng.normal(size=n)

    def trait():
        return frail + rng.normal(size=n)

    table = pd.DataFrame(
        {
            "age": (60 + 8 * trait()).round(),
            "sbp": (130 + 10 * trait()).round(),
            "crp": np.exp(1 + trait() / 2).round(1),
            "visits": rng.poisson(np.exp(frail / 3)).astype(float),
            "smoker": np.where(trait() > 0.5, "yes", "no"),
            "died": (trait() > 0.5) * 1.0,
            "ward": np.array(["east", "north", "west"])[np.argmax([trait(), -trait(), rng.normal(size=n)], axis=0)],
            "grade": pd.Categorical.from_codes(
                np.digitize(trait(), [-1, 0, 1]), ["I", "II", "III", "IV"], ordered=True
            ),
            "years": rng.exponential(np.exp(-frail / 2)).round(2) + 0.01,
        }
    )
    return table.mask((rng.random(table.shape) < 0.15) & (table.columns != "age"))


def impute(table, model=None, m=4, seed=1, **spec):
    return hm.impute(table, model=model, m=m, seed=seed, workers=1, spec=spec)


def imputed(imputation, table, name):
    """One row an imputation, one column a cell that was missing."""
    gaps = table[name].isna().to_numpy()
    return np.array([imputation.complete(k)[name].to_numpy()[gaps] for k in range(1, imputation.m + 1)])


def completed(imputation):
    return pd.concat(imputation.complete(k) for k in range(1, imputation.m + 1))


def codes(holder, variable=None):
    return {each.code for each in holder.notices if variable in (None, each.variable)}
