"""Synthetic studies whose chains mix slowly, so that a stopping rule that ends early gives a biased answer."""

from functools import partial

import numpy as np

from benchmarks import scenarios

SCENARIOS: dict[str, scenarios.Scenario] = {}
scenario = partial(scenarios.scenario, among=SCENARIOS)


@scenario("y ~ x + z", "x", 0.7, rows=1000)
def seldom_together(d):
    """The outcome and the covariate are both seen in a tenth of the rows, which hold all that is known of the slope."""
    x = d.beside(z := d.normal())
    y, share = 0.7 * x + 0.3 * z + d.normal(0.7), d.rng.random(d.n)
    return {"y": np.where(share < 0.55, y, np.nan), "x": np.where(share > 0.45, x, np.nan), "z": z}


def _measured_twice(d, correlation):
    x = d.beside(z := d.normal())
    y, twin = (x + z) / 2 + d.normal(), d.beside(x, correlation)
    both = d.events(y / y.std())
    x, twin = (np.where(both | d.events(-3), np.nan, each) for each in (x, twin))
    return {"y": y, "x": x, "twin": twin, "z": z}


@scenario("y ~ x + z", "x", 0.5, rows=1000)
def twins(d):
    """The covariate has a second measure, which correlates 0.93 with it and is mostly missing with it."""
    return _measured_twice(d, 0.93)


@scenario("y ~ x + z", "x", 0.5, rows=1000)
def cousins(d):
    """The same at 0.82, just too little for the two to be drawn as a block, so all rests on the stopping rule."""
    return _measured_twice(d, 0.82)


@scenario("y ~ x * z", "x:z", 1, rows=1000)
def mostly_missing(d):
    """Four fifths of a product's covariate are missing, so the analysis model is fitted mostly to its own draws."""
    x = d.beside(z := d.normal())
    y = x + z + x * z + d.normal(1.5)
    return {"y": y, "x": d.gaps(x, y, 1.5, 0.5), "z": z}


@scenario("y ~ x + z", "x", 0.15, rows=300, family="poisson")
def far_counts(d):
    """A skewed covariate gives a few counts in the hundreds, which outweigh the rest, and it is missing in those."""
    x = np.exp(1 + 0.8 * d.beside(z := d.normal()))
    y = d.rng.poisson(np.exp(np.minimum(0.15 * x + 0.3 * z - 0.6, 40)))
    return {"y": y, "x": d.gaps(x, y), "z": z}
