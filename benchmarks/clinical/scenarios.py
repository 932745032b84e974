"""Synthetic studies for splines, risk sets, competing risks, categories, weights, marginal effects and subgroups."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import scenarios

SCENARIOS: dict[str, scenarios.Scenario] = {}
scenario = partial(scenarios.scenario, among=SCENARIOS)


def arms(treated):
    return np.where(treated, "treated", "control")


def mean_risk(intercept, sd):
    """Over a normal linear predictor."""
    points, weights = np.polynomial.hermite_e.hermegauss(60)
    return expit(intercept + sd * points) @ weights / weights.sum()


def bend(x):
    """The natural cubic spline that is 0 up to -2, and has its other knots at 0 and 2."""
    return ((x + 2).clip(0) ** 3 - 2 * x.clip(0) ** 3 + (x - 2).clip(0) ** 3) / 12


# The truth is the coefficient that R's lm gives `bend` itself in this basis.
SPLINE = "ns(x, knots = 0, Boundary.knots = c(-2, 2))"


@scenario(f"y ~ {SPLINE} + z", "ns(x,knots=0,Boundary.knots=c(-2,2))[2]", 4)
def spline(d):
    """The outcome rises ever faster with the incomplete covariate."""
    x = d.beside(z := d.normal())
    y = bend(x) + z / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("Surv(entry, exit, dead) ~ x + z + strata(centre)", "x", 0.7, rows=900)
def late_entry(d):
    """Each centre's hazard has another shape, and those who died before they could enter were never seen."""
    centre, entry = d.rng.integers(3, size=d.n), d.rng.uniform(0, 1, d.n)
    x = d.beside(z := d.normal()) + (centre - 1) / 2
    death = 1.5 * d.rng.exponential(np.exp(-0.7 * x - z / 2)) ** np.choose(centre, [1, 0.5, 0.33])
    dead = death <= (leaving := entry + d.rng.uniform(0.3, 2, d.n))
    table = {"entry": entry, "exit": np.minimum(death, leaving), "dead": dead * 1, "x": d.gaps(x, dead + z), "z": z}
    return pd.DataFrame(table | {"centre": np.choose(centre, list("abc"))})[death > entry].reset_index(drop=True)


@scenario("Surv(time, status == 1) ~ x + z", "x", 0.6, rows=600, family="fine_gray")
def subdistribution(d):
    """Fine and Gray's own design. The covariate is missing most often after the competing event."""
    x = d.beside(z := d.normal())
    risk, chance = np.exp(0.6 * x + 0.3 * z), d.rng.random(d.n)
    first = chance < 1 - 0.6**risk
    own = -np.log1p(-np.where(first, (1 - (1 - chance) ** (1 / risk)) / 0.4, 0))
    time, leaving = np.where(first, own, d.rng.exponential(np.exp(-x / 2))), d.rng.uniform(0.2, 4, d.n)
    status = np.where(time > leaving, 0, 2 - first)
    return {"time": np.minimum(time, leaving), "status": status, "x": d.gaps(x, (status == 2) + z / 2), "z": z}


@scenario("grade ~ x + z", "x", 0.8, family="ordinal")
def graded_outcome(d):
    """Four grades with proportional odds."""
    x = d.beside(z := d.normal())
    grade = np.digitize(0.8 * x + z / 2 + d.rng.logistic(size=d.n), [-1.2, 0, 1.5])
    return {"grade": grade, "x": d.gaps(x, grade), "z": z}


@scenario("went ~ x + z", "ward:x", 0.8, rows=600)
def destination(d):
    """Three unordered outcomes."""
    x = d.beside(z := d.normal())
    went = np.argmax(np.array([0 * x, z / 2 - 0.6 * x, 0.8 * x]) + d.rng.gumbel(size=(3, d.n)), axis=0)
    return {"went": np.choose(went, ["home", "hospice", "ward"]), "x": d.gaps(x, (went == 2) + z), "z": z}


@scenario("y ~ x + z", "x", 0.4 + 0.9 / 5, rows=960, weights="weight", strata="region", cluster="practice")
def survey(d):
    """A fifth of the population is frail, and half of the sample. The covariate means more in them."""
    practice, frail, x, z = np.arange(d.n) % 48, d.events(0), d.normal(), d.normal()
    y = (0.4 + 0.9 * frail) * x + z / 2 + practice % 4 / 5 + d.rng.normal(0, 0.3, 48)[practice] + d.normal()
    design = {
        "weight": np.where(frail, 1, 4) * d.rng.uniform(0.8, 1.2, d.n),
        "region": np.choose(practice % 4, list("nesw")),
    }
    return {"y": y, "x": d.gaps(x, y), "z": z, "practice": practice // 4, **design}


@scenario(
    "ill ~ arm + x + z",
    "arm[treated]:difference",
    mean_risk(0.5, 1.65**0.5) - mean_risk(-0.5, 1.65**0.5),
    rows=600,
    marginal="arm",
)
def risk_difference(d):
    """The incomplete covariate confounds the treatment."""
    x = d.beside(z := d.normal())
    ill = d.events((treated := d.events(0.8 * x)) - 0.5 + x + z / 2)
    return {"ill": ill * 1, "arm": arms(treated), "x": d.gaps(x, ill + z), "z": z}


@scenario("y ~ arm", "arm[treated]:difference", 1, rows=600, propensity="arm ~ x + z")
def propensity(d):
    """The same confounder, which also changes the treatment's effect, is allowed for by weights."""
    x = d.beside(z := d.normal())
    y = (treated := d.events(0.6 * x + 0.3 * z)) * (1 + 0.3 * x) + 0.4 * x + 0.2 * z + d.normal(1.3)
    return {"y": y, "arm": arms(treated), "x": d.gaps(x, y), "z": z}


@scenario("y ~ arm + x", "arm[treated] | x >= 0", 1, rows=600, subgroups=["x >= 0"], effect="arm")
def subgroups(d):
    """The treatment works only where the incomplete covariate is high."""
    x, treated = d.normal(), d.events(0)
    y = treated * (x >= 0) + x / 2 + d.normal()
    return {"y": y, "arm": arms(treated), "x": d.gaps(x, y)}
