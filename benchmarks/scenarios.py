"""Synthetic studies with a known truth. Every gap is missing at random, or is below a stated limit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


class Draws:
    """The building blocks of a study of `n` patients."""

    def __init__(self, rng: np.random.Generator, n: int) -> None:
        self.rng, self.n = rng, n

    def normal(self, sd: float = 1.0) -> np.ndarray:
        return self.rng.normal(0, sd, self.n)

    def beside(self, other: np.ndarray, correlation: float = 0.4) -> np.ndarray:
        return correlation * other + self.normal((1 - correlation**2) ** 0.5)

    def events(self, log_odds: np.ndarray | float) -> np.ndarray:
        return self.rng.logistic(size=self.n) < log_odds

    def follow_up(self, log_hazard: np.ndarray) -> dict[str, np.ndarray]:
        death, leaving = self.rng.exponential(np.exp(-log_hazard)), self.rng.exponential(2, self.n)
        return {"time": np.minimum(death, leaving), "dead": (death <= leaving).astype(int)}

    def gaps(self, values: np.ndarray, cause: np.ndarray, base: float = -0.5, steepness: float = 1.0) -> pd.Series:
        """Missing more often where the cause is high: in about 40% of rows by default."""
        return pd.Series(values).mask(self.events(base + steepness * (cause - cause.mean()) / cause.std()))


@dataclass(frozen=True)
class Scenario:
    build: Callable[[Draws], dict[str, Any]]
    model: str
    term: str
    truth: float
    rows: int
    options: dict[str, Any]  # what the analyst has to say beside the model; most often nothing
    most_bias: float

    @property
    def is_reference_based(self) -> bool:
        return "after_dropout" in str(self.options)

    def table(self, rng: np.random.Generator, rows: int | None = None) -> pd.DataFrame:
        return pd.DataFrame(self.build(Draws(rng, rows or self.rows)))


SCENARIOS: dict[str, Scenario] = {}


def scenario(
    model: str,
    term: str,
    truth: float,
    rows: int = 500,
    most_bias: float = 0.05,
    among: dict = SCENARIOS,
    **options: Any,
) -> Callable:
    def register(build: Callable[[Draws], dict[str, Any]]) -> Callable:
        among[build.__name__] = Scenario(build, model, term, truth, rows, options, most_bias)
        return build

    return register


@scenario("y ~ x + z", "x", 0.5)
def linear(d):
    """A normal covariate, missing more often where the outcome is high."""
    x = d.beside(z := d.normal())
    y = (x + z) / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x + z", "x", 0.5, rows=50, most_bias=0.08)
def small(d):
    """The same with 50 patients."""
    return linear(d)


@scenario("y ~ x * z", "x:z", 1)
def interaction(d):
    """The incomplete covariate is in a product."""
    x = d.beside(z := d.normal())
    y = x + z + x * z + d.normal(1.5)
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x + I(x^2)", "I(x^2)", 1)
def quadratic(d):
    """It is squared."""
    x = d.normal()
    y = x * (1 + x) + d.normal(1.5)
    return {"y": y, "x": d.gaps(x, y)}


@scenario("y ~ group + z", "group[b]", 1)
def category(d):
    """A category of three levels in a logistic model, over half of it missing."""
    z = d.normal()
    group = np.argmax([slope * z + d.rng.gumbel(size=d.n) for slope in (0, 0.5, -0.5)], axis=0)
    y = d.events(z / 2 + np.choose(group, [-0.5, 0.5, -1]))
    return {"y": np.where(y, "yes", "no"), "group": d.gaps(np.choose(group, list("abc")), y + z, 0.4), "z": z}


@scenario("Surv(time, dead) ~ x + z", "x", 1)
def survival(d):
    """A Cox model with strong effects."""
    x = d.beside(z := d.normal())
    return {**d.follow_up(x + z), "x": d.gaps(x, z), "z": z}


@scenario("y ~ x", "x", 1)
def thin_donors(d):
    """The outcome is hardly ever seen where the covariate is high."""
    x = d.normal()
    return {"y": d.gaps(x + d.normal(), x, 0, 3), "x": x}


@scenario("y ~ log(x) + z", "log(x)", 1)
def skewed(d):
    """A log-normal covariate, logged in the model."""
    z = d.normal()
    logged = 0.4 * z + d.normal(0.8)
    y = logged + z / 2 + d.normal()
    return {"y": y, "x": d.gaps(np.exp(logged), y), "z": z}


@scenario("y ~ I(top/bottom)", "I(top/bottom)", 2)
def ratio(d):
    """Both parts of a ratio have gaps."""
    u = d.beside(v := d.normal(), 0.22)
    top, bottom = np.exp(1.4 + 0.21 * u), np.exp(0.3 * v)
    y = 2 * top / bottom + d.normal(4.5)
    return {"y": y, "top": d.gaps(top, y, -1.3), "bottom": d.gaps(bottom, y, -1.3)}


@scenario("y ~ arm", "arm[treated]", 1)
def tied(d):
    """A trial's outcome, with nothing to predict it but the arm."""
    treated = d.events(0) * 1.0
    return {"y": d.gaps(treated + d.normal(), treated, 0), "arm": np.where(treated, "treated", "control")}


@scenario("y ~ x + z", "x", 0.5)
def skewed_linear(d):
    """A log-normal covariate whose effect is linear as it stands."""
    z = d.normal()
    x = np.exp(0.4 * z + d.normal(0.7))
    y = (x + z) / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x + z", "x", 0.5)
def heavy_tails(d):
    """Both the covariate and the errors follow Student's t with 4 degrees of freedom."""
    z = d.normal()
    x = 0.4 * z + d.rng.standard_t(4, d.n)
    y = (x + z) / 2 + d.rng.standard_t(4, d.n)
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x * b + w + z", "x:b[yes]", 1)
def several(d):
    """The outcome, two numbers and a yes or no all have gaps, in a model with an interaction."""
    z = d.normal()
    x, w, b = d.beside(z), d.rng.gamma(3, np.exp(z / 4) / 3), d.events(z / 2)
    y = (x + b + w + z) / 2 + x * b + d.normal()
    columns = {"y": y, "x": x, "w": w, "b": np.where(b, "yes", "no")}
    return {name: d.gaps(values, z, -1.7) for name, values in columns.items()} | {"z": z}


@scenario("y ~ x * z", "x:z", 0.7, rows=800)
def logistic_interaction(d):
    """A product in a logistic model."""
    x = d.beside(z := d.normal())
    y = d.events(-0.5 + (x + z) / 2 + 0.7 * x * z)
    return {"y": y * 1, "x": d.gaps(x, y + z / 2), "z": z}


@scenario("y ~ x * z", "x:z", 0.7)
def auxiliary_drives(d):
    """A variable outside the model moves the outcome, and decides which outcomes and covariates are missing."""
    x, a = d.beside(z := d.normal()), d.normal()
    y = x + z + 0.7 * x * z + a + d.normal()
    return {"y": d.gaps(y, a + z, -1.2), "x": d.gaps(x, a + z, -1.2), "z": z, "a": a}


@scenario("y ~ x * z", "x:z", 1)
def auxiliary_follows(d):
    """A variable outside the model follows the outcome of a model with a product."""
    study = interaction(d)
    return study | {"a": study["y"] + d.normal()}


@scenario("y ~ x + z + offset(log(years))", "x", 0.5, family="poisson")
def counts(d):
    """A Poisson model with an offset, and gaps in the count and a covariate."""
    x, years = d.beside(z := d.normal()), d.rng.uniform(0.5, 3, d.n)
    y = d.rng.poisson(years * np.exp(0.5 * x + 0.3 * z))
    return {"y": d.gaps(y, z, -1.5), "x": d.gaps(x, z, -0.8), "z": z, "years": years}


@scenario("Surv(time, dead) ~ b + x", "b[yes]", 0.8)
def survival_gaps(d):
    """A Cox model with gaps in a yes or no and in the follow-up times, and a yes or no beside it."""
    x = d.normal()
    b = d.events(x / 2 - 0.5)
    study, drug = d.follow_up(0.8 * b + 0.7 * x), d.events(4.0 * b - 4)
    labels = np.where(b, "yes", "no")
    return study | {"time": d.gaps(study["time"], x, -1.7), "b": d.gaps(labels, study["dead"]), "x": x, "drug": drug}


@scenario("y ~ x + z", "x", 0.5)
def zeros(d):
    """A covariate that is zero for half of the patients and skewed for the rest."""
    z = d.normal()
    x = (d.events(z / 2) * d.rng.gamma(2, 1, d.n)).round(2)
    y = (x + z) / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ log(x) + z", "log(x)", 1, spec={"conditions": ["x < limit"]})
def detection_limit(d):
    """A quarter of a covariate lies below its laboratory's limit, which the spec states."""
    z, limit = d.normal(), d.rng.choice([0.4, 0.7], d.n)
    logged = 0.4 * z + d.normal(0.8)
    x = pd.Series(np.exp(logged))
    return {"y": logged + z / 2 + d.normal(), "x": x.mask(x < limit), "z": z, "limit": limit}


@scenario("y ~ x + z", "x", 0.5, robust=True)
def varying_spread(d):
    """The errors spread more as the covariate grows, so the analyst asks for robust errors."""
    x = d.beside(z := d.normal())
    y = (x + z) / 2 + np.exp(0.4 * x) * d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x + z", "x", 0.5, family="poisson", robust=True)
def overdispersed(d):
    """Counts vary far more than a Poisson model allows, so the analyst asks for robust errors."""
    x = d.beside(z := d.normal())
    y = d.rng.poisson(np.exp(1 + 0.5 * x + 0.3 * z) * d.rng.gamma(2, 0.5, d.n))
    return {"y": y, "x": d.gaps(x, np.log1p(y)), "z": z}


@scenario("y ~ x * z", "x:z", 0.5)
def curved_covariate(d):
    """The incomplete covariate of a product is a parabola in the other."""
    z = d.normal()
    x = 0.3 * z + 0.5 * z**2 + d.normal()
    y = (x + z + x * z) / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x * group", "x:group[b]", 0.5)
def uneven_covariate(d):
    """The incomplete covariate of a product is far more spread in one group than in the other."""
    b = d.events(0)
    x = b + np.where(b, 2, 0.7) * d.normal()
    y = (x + b + x * b) / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "group": np.where(b, "b", "a")}


@scenario("y ~ x * z", "x:z", 0.5)
def count_in_product(d):
    """The incomplete covariate of a product is a count."""
    z = d.normal()
    x = d.rng.poisson(np.exp(0.5 + 0.3 * z))
    y = (x + z + x * z) / 2 + d.normal(1.5)
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x * z", "x:z", 0.5)
def heavy_in_product(d):
    """It follows Student's t with 3 degrees of freedom."""
    z = d.normal()
    x = 0.4 * z + d.rng.standard_t(3, d.n)
    y = (x + z + x * z) / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


# From here on the model is only an approximation, and the truth is what it gives on the whole population. Where a
# covariate is normal, its coefficient is the mean slope of the outcome in it (Stein's lemma).


@scenario("y ~ x + z", "x", 0.5, rows=1000, robust=True)
def curved_effect(d):
    """A line is fitted to an effect that is curved."""
    x = d.beside(z := d.normal())
    y = (x + z) / 2 + 0.3 * x**2 + d.normal()
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("y ~ x + z", "x", 0.3 * np.exp((0.3**2 * 2.8 + 0.4**2) / 2), rows=1000, robust=True)
def unlogged_outcome(d):
    """The outcome should have been logged."""
    x = d.beside(z := d.normal())
    y = np.exp(0.3 * (x + z) + d.normal(0.4))
    return {"y": y, "x": d.gaps(x, y), "z": z}


@scenario("weight ~ height + age", "height", 0.2955, rows=1000, robust=True)
def children(d):
    """Children's weight on their height and age, neither of which it follows in a line.

    The truth is from a fit to 20 million.
    """
    age = d.rng.uniform(1, 18, d.n)
    height = (180 - 115 * np.exp(-age / 7)) * np.exp(d.normal(0.04))
    weight = 10 * (height / 78) ** 1.8 * np.exp(age / 40 + d.normal(0.1))
    return {"weight": weight.round(1), "height": d.gaps(height.round(1), weight), "age": age.round(2)}


@scenario("y ~ x + z", "x", 0.4, rows=1000, where="diabetic == 'yes'")
def subgroup(d):
    """The question is about the diabetic, in whom the effect is a third of that in the others."""
    x, diabetic = d.beside(z := d.normal()), d.events(-0.2)
    y = np.where(diabetic, 0.4, 1.2) * x + z / 2 + d.normal()
    return {"y": y, "x": d.gaps(x, z), "z": z, "diabetic": np.where(diabetic, "yes", "no")}


@scenario("y ~ arm + before", "arm[treated]", 0.6, rows=600, robust=True)
def arms(d):
    """A treatment does most for the sickest, who are lost most often, and the model has no such product."""
    treated, before = d.events(0), d.normal()
    y = before / 2 + treated * (0.6 + 0.6 * before) + d.normal()
    return {"y": d.gaps(y, before), "before": before, "arm": np.where(treated, "treated", "control")}


@scenario("Surv(time, status == 'relapse') ~ x + z", "x", 0.6, rows=800)
def competing(d):
    """The covariate raises the hazard of relapse, and that of death, which comes first in many, far more."""
    x = d.beside(z := d.normal())
    times = d.rng.exponential([np.full(d.n, 3), 1.5 * np.exp(-0.6 * x - 0.3 * z), np.exp(-1.8 * x)])
    status = np.choose(times.argmin(axis=0), ["alive", "relapse", "dead"])
    return {"time": times.min(axis=0), "status": status, "x": d.gaps(x, 1.0 * (status == "relapse"), -0.8), "z": z}


@scenario("Surv(days, dead) ~ x", "x", 1, spec={"variables": {"days": {"derive": "left - entered"}}})
def follow_up(d):
    """The time is the difference of two days, and the later one is often not recorded."""
    x, entered = d.normal(), d.rng.integers(0, 2000, d.n)
    study = d.follow_up(x)
    left = entered + np.ceil(1000 * study["time"])
    return {"entered": entered, "left": d.gaps(left, x), "dead": study["dead"], "x": x}


@scenario("y ~ log(x) + z", "log(x)", 1)
def written_limit(d):
    """Two laboratories write <0.4 and <0.7 for a quarter of the values, and both write >4."""
    z, limit = d.normal(), d.rng.choice([0.4, 0.7], d.n)
    x = np.exp(logged := 0.4 * z + d.normal(0.8)).round(2)
    written = np.select([x < limit, x > 4], [np.char.add("<", limit.astype(str)), ">4"], x.astype(str))
    return {"y": logged + z / 2 + d.normal(), "x": written, "z": z}


@scenario("after ~ before", "before", 0.8413, robust=True)
def ceiling(d):
    """A score stops at 100, which a sixth of the patients reach, and the fittest are lost most often."""
    before = 68 + d.normal(16)
    after = np.minimum(before + 12 + d.normal(12), 100).round()
    return {"after": d.gaps(after, before), "before": before.round(1)}
