"""Synthetic studies with repeated measurements or centres. `rows` counts their patients."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import scenarios

SCENARIOS: dict[str, scenarios.Scenario] = {}
scenario = partial(scenarios.scenario, among=SCENARIOS)

WEEKS = np.array([0, 2, 4, 8, 12])


def long(d, **columns):
    """From a value for each patient, or for each patient and visit."""
    shape = next(each.shape for each in columns.values() if each.ndim == 2 and len(each) == d.n)
    columns = {"patient": np.arange(1, d.n + 1), **columns}
    return {
        name: np.broadcast_to(each[:, None] if each.ndim == 1 else each, shape).ravel()
        for name, each in columns.items()
    }


def gone(d, log_odds):
    """Whether the patient left after one of the visits before."""
    leaves = d.rng.logistic(size=log_odds.shape) < log_odds
    return np.cumsum(leaves, axis=1) > leaves


def arms(treated):
    return np.where(treated, "treated", "control")


def courses(d, treated, times):
    level, slope = d.normal(1.2)[:, None], d.normal(0.1)[:, None]
    return level + (slope - 0.1 * treated[:, None]) * times + d.rng.normal(0, 0.8, (d.n, times.shape[1]))


@scenario("y ~ arm * week + (1 + week | patient)", "arm[treated]:week", -0.1, rows=200)
def dropout(d):
    """Untreated patients who do badly do not come again."""
    y = courses(d, treated := d.events(0), WEEKS[None])
    lost = gone(d, -2 + np.where(treated, 0.1, 0.9)[:, None] * y)
    return long(d, arm=arms(treated), week=WEEKS[None], y=np.where(lost, np.nan, y))


@scenario(
    "y ~ before + arm * factor(week)",
    "arm[treated] | week == 12",
    -1.2,
    rows=200,
    **{"analysis": "mmrm", "cluster": "patient", "visit": "week", "fill_visits": True},
)
def missed_visits(d):
    """The same with some visits missed in between. A visit with no value has no row, and rows are in no order."""
    y = courses(d, treated := d.events(0), WEEKS[None])
    lost = gone(d, -2.2 + 0.6 * y) | (d.rng.random(y.shape) < 0.08)
    table = pd.DataFrame(long(d, arm=arms(treated), before=y[:, 0], week=WEEKS[None, 1:], y=y[:, 1:]))
    return table[~lost[:, 1:].ravel()].sample(frac=1, random_state=d.rng).reset_index(drop=True)


@scenario("well ~ arm * month + (1 | patient)", "arm[treated]:month", 0.5, rows=300)
def binary_dropout(d):
    """Untreated patients who are unwell do not come again."""
    treated, month = d.events(0), np.arange(4)[None]
    log_odds = d.normal(1.5)[:, None] - 0.5 + 0.5 * treated[:, None] * month
    well = (d.rng.logistic(size=log_odds.shape) < log_odds) * 1.0
    lost = gone(d, -2.5 + np.where(treated, 0.5, 2)[:, None] * (1 - well))
    return long(d, arm=arms(treated), month=month, well=np.where(lost, np.nan, well))


def irregular_times(d):
    return np.cumsum(d.rng.gamma(3, 0.8, (d.n, 6)) * (np.arange(6) > 0), axis=1).round(2)


@scenario("y ~ arm * week + crp + (1 + week | patient)", "arm[treated]:week", -0.1, rows=200)
def irregular_visits(d):
    """One to six visits at any times. The outcome is lost after a bad one, and a laboratory value at random."""
    treated, week = d.events(0), irregular_times(d)
    crp = d.normal(0.7)[:, None] + d.rng.normal(0, 0.7, week.shape)
    y = courses(d, treated, week) + 0.4 * crp
    lost = gone(d, -2.2 + np.where(treated, 0.1, 0.8)[:, None] * y)
    crp[d.rng.random(crp.shape) < 0.25] = np.nan
    table = pd.DataFrame(long(d, arm=arms(treated), week=week, crp=crp, y=np.where(lost, np.nan, y)))
    return table[(np.arange(6) <= d.rng.integers(0, 9, (d.n, 1))).ravel()]


@scenario("y ~ week + crp + (1 | patient)", "crp", 0.5, rows=200)
def varying_covariate(d):
    """A laboratory value is missing where the outcome is high. It is steady within a patient."""
    crp = d.normal(0.9)[:, None] + d.rng.normal(0, 0.5, (d.n, 5))
    y = d.normal(1.2)[:, None] + 0.05 * WEEKS + 0.5 * crp + d.rng.normal(0, 0.7, crp.shape)
    return long(d, week=WEEKS[None], y=y, crp=np.where(d.rng.logistic(size=y.shape) < 0.6 * y - 0.8, np.nan, crp))


@scenario("y ~ smoker + week + (1 | patient)", "smoker[yes]", 0.8, rows=250)
def patient_level(d):
    """Smoking belongs to the patient, and is unknown for those who do badly."""
    smoker = d.events(-0.5)
    y = (0.8 * smoker + d.normal())[:, None] + 0.05 * WEEKS + d.rng.normal(0, 1.2, (d.n, 5))
    return long(d, week=WEEKS[None], y=y, smoker=d.gaps(np.where(smoker, "yes", "no"), y.mean(axis=1)).to_numpy())


def centres_of(d, count):
    """Of unequal sizes."""
    return d.rng.choice(count, d.n, p=d.rng.dirichlet(np.full(count, 5)))


@scenario("y ~ x + teaching + (1 | centre)", "teaching", 0.6, rows=900)
def centres(d):
    """Thirty hospitals differ in their results. The outcome is missing in 40%."""
    centre, x = centres_of(d, 30), d.normal()
    y = 0.6 * (centre % 2) + d.rng.normal(0, 0.6, 30)[centre] + 0.5 * x + d.normal()
    return {"centre": centre + 101, "teaching": centre % 2, "x": x, "y": d.gaps(y, x)}


@scenario("y ~ x + z + (1 | centre)", "x", 0.5, rows=900)
def never_measured(d):
    """A quarter of the hospitals never measure the covariate, and the others skip it where the outcome is high."""
    centre, z = centres_of(d, 24), d.normal()
    x = d.rng.normal(0, 0.7, 24)[centre] + d.beside(z)
    y = d.rng.normal(0, 1, 24)[centre] + (x + z) / 2 + d.normal()
    return {"centre": centre + 101, "z": z, "y": y, "x": d.gaps(x, y, -1.2).mask(centre % 4 == 0)}


@scenario("died ~ diabetic + age + (1 | centre)", "diabetic", 0.7, rows=1500)
def binary_centres(d):
    """Hospitals differ in their deaths and in their patients. A yes or no is missing more often for the dead."""
    centre, age = centres_of(d, 30), d.normal()
    diabetic = d.events(d.rng.normal(-0.7, 0.8, 30)[centre] + 0.4 * age) * 1.0
    died = d.events(d.rng.normal(-1.2, 0.8, 30)[centre] + 0.7 * diabetic + 0.5 * age) * 1
    return {"centre": centre + 101, "age": age, "died": died, "diabetic": d.gaps(diabetic, died + age / 2)}


@scenario("Surv(time, dead) ~ x + z", "x", 0.463, rows=900, cluster="centre")
def survival_centres(d):
    """Hospitals differ in their hazards and in their patients. The truth is from a fit to 4 million."""
    count = max(d.n // 20, 2)
    centre, z = centres_of(d, count), d.normal()
    x = d.rng.normal(0, 0.6, count)[centre] + d.beside(z)
    study = d.follow_up(d.rng.normal(0, 0.4, count)[centre] + (x + z) / 2)
    return study | {"centre": centre + 101, "z": z, "x": d.gaps(x, 1.0 * study["dead"], -0.7)}


@scenario("y ~ arm * week + (1 | centre) + (1 + week | patient)", "arm[treated]", 0.8, rows=300)
def cluster_trial(d):
    """Whole centres are randomised, and their patients drop out."""
    centre = np.arange(d.n) % 24
    y = courses(d, treated := centre % 2 == 1, WEEKS[None, :4])
    y += (0.8 * treated + d.rng.normal(0, 0.6, 24)[centre])[:, None]
    lost = gone(d, -1.8 + 0.6 * y)
    return long(d, centre=centre + 101, arm=arms(treated), week=WEEKS[None, :4], y=np.where(lost, np.nan, y))


_SDS = np.array([1.0, 1.1, 1.2, 1.3, 1.4])
_COVARIANCE = np.outer(_SDS, _SDS) * (0.4 + 0.6 * 0.6 ** np.abs(np.subtract.outer(range(5), range(5))))
_MEANS = -np.array([[0, 0.2, 0.4, 0.6, 0.8], [0, 0.8, 1.4, 1.9, 2.3]])


def trial_under(d, assumption):
    """The outcomes that the assumption gives, by conditioning a multivariate normal, and which of them go unseen."""
    treated = d.events(0)
    own, reference = _MEANS[treated * 1], _MEANS[0]
    y = own + d.rng.multivariate_normal(np.zeros(5), _COVARIANCE, d.n)
    lost = gone(d, np.array([-np.inf, -1.6, -1.6, -1.6, -1.6]) + 0.6 * (y - own))
    for seen in range(2, 5):
        who = np.flatnonzero((~lost).sum(axis=1) == seen)
        last = own[who, seen - 1 : seen]
        after = {"copy_increments": reference + last - reference[seen - 1], "last_mean": last}.get(
            assumption, reference
        )
        means = np.where(lost[who], after, reference if assumption == "copy_reference" else own[who])
        slopes = np.linalg.solve(_COVARIANCE[:seen, :seen], _COVARIANCE[:seen, seen:])
        spread = _COVARIANCE[seen:, seen:] - _COVARIANCE[seen:, :seen] @ slopes
        errors = d.rng.multivariate_normal(np.zeros(5 - seen), spread, len(who))
        y[who, seen:] = means[:, seen:] + (y[who, :seen] - means[:, :seen]) @ slopes + errors
    return treated, y, lost


def _reference_based(assumption, truth):
    def build(d):
        treated, y, lost = trial_under(d, assumption)
        return long(d, arm=arms(treated), before=y[:, 0], week=WEEKS[None, 1:], y=np.where(lost, np.nan, y)[:, 1:])

    build.__name__, build.__doc__ = assumption, "A trial that is simulated under the assumption of that name."
    spec = {"variables": {"y": {"after_dropout": assumption, "reference": "arm == 'control'"}}}
    options = {"analysis": "mmrm", "cluster": "patient", "visit": "week", "spec": spec}
    scenario("y ~ (before + arm) * factor(week)", "arm[treated] | week == 12", truth, rows=300, **options)(build)


# The truths are from 10 million patients. Had nobody left, the difference would be -1.5.
_reference_based("jump_to_reference", -0.824)
_reference_based("copy_reference", -1.089)
_reference_based("copy_increments", -1.235)
_reference_based("last_mean", -1.235)
