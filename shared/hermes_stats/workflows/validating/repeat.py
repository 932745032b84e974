"""One repeat of the simulation: sample the pseudo-population, remove values, and analyse by every method."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hermes_stats.core import Floats, HermesError, InputError, Notice, Record, Tick, finite, one_blas_thread
from hermes_stats.data import Dataset, missing_flags
from hermes_stats.formula import Values
from hermes_stats.imputing.plan import Plan, Spec
from hermes_stats.imputing.processes import Repeats, serve
from hermes_stats.pooling.rubin import critical_value, rubin
from hermes_stats.workflows.cycle.imputing import impute
from hermes_stats.workflows.validating.coefficients import Coefficients
from hermes_stats.workflows.validating.population import PseudoPopulation
from hermes_stats.workflows.validating.request import ValidationOptions
from hermes_stats.workflows.validating.simple_methods import SimpleMethods
from hermes_stats.workflows.validating.tails import Tails
from hermes_stats.workflows.validating.targets import targets_of

_STREAM = 2**31  # keeps the repeats' random numbers apart from those of any chain
_PROBES = 100  # so many repeats also analyse a study from a part of the population
ESTIMATE, MARGIN, WITHIN, BETWEEN = range(4)


class Setup(Record):
    """What is settled once for all repeats. With the data, it rebuilds the same experiment on any worker."""

    seed: int
    options: ValidationOptions
    stand_in: Plan  # tells the pseudo-population which variables are imputed, and is never run
    spec: Spec  # the plan that is judged, with its m and iterations as numbers
    notices: list[Notice]


class Repeat(Record):
    # By method, then figure, then term. Only the plan has a between variance.
    answers: dict[str, list[list[float | None]]]
    gaps: list[float]  # the share missing of each variable that loses values, then of any
    failure: str | None = None  # why the plan gave no imputations
    tails: dict[str, list[float]] | None = None  # as `Tails.counts` gives them
    # By method, then term: the estimate less the full data's, in a study from a part of the population.
    probe: dict[str, list[float | None]] | None = None


def repeat_rng(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, index)))


def gap_shares(dataset: Dataset, names: list[str]) -> list[float]:
    gaps = np.array([missing_flags(dataset[name]) for name in names])
    return [*gaps.mean(axis=1).tolist(), float(gaps.any(axis=0).mean())]


class Experiment:
    """Its terms are the model's coefficients, and then the target statistics."""

    def __init__(self, dataset: Dataset, setup: Setup, tick: Tick) -> None:
        self.setup, self._tick = setup, tick
        with one_blas_thread(), np.errstate(all="ignore"):
            self.population = PseudoPopulation(dataset, setup.stand_in, setup.options)
            rules, population = self.population.rules, self.population.dataset
            self.incomplete = list(self.population.mechanism.causes)
            self._model = Coefficients(setup.spec, population) if rules.model else None
            first = sorted(self.incomplete, key=lambda name: name not in rules.analysis_variables)
            # The errors of those statistics take the rows as independent.
            whole = population.select(each.name for each in population if not len(each.missing))
            self._targets = [] if rules.structure else targets_of(whole, first)
            described = self._described([population.values], np.ones((1, population.rows)))[0, 0]
        coefficients = self._model.terms if self._model else []
        self.terms = [*coefficients, *(each.term for each in self._targets)]
        if not self.terms:
            raise InputError(
                f"There is nothing to check: no common statistic describes {self.incomplete[0]!r}, which is constant "
                "or has only rare levels. Give a model, or an amputation of other variables."
            )
        self.kinds = ["coefficient"] * len(coefficients) + [each.kind for each in self._targets]
        self.truth = np.concatenate([self._model.truth if self._model else [], described])
        self.judged = len(coefficients) if self._model else len(self.terms)  # so many terms, from the first
        used = self._model.variables if self._model else (name for each in self._targets for name in each.variables)
        self._analysed = list(dict.fromkeys(used))
        self.tails = Tails(self.population, [name for name in self.incomplete if name in rules.inputs(self._analysed)])

    def repeat(self, index: int) -> Repeat:
        """Repeat 1, 2, ...: the same whatever the worker, the order or the number of repeats."""
        rng = repeat_rng(self.setup.seed, index)
        with one_blas_thread(), np.errstate(all="ignore"):
            full, incomplete = self.population.sample(rng)
            found = self._analysed_by_all(full, incomplete, int(self.setup.spec.m), rng)
            probe = {}
            if index <= _PROBES:
                answers = self._analysed_by_all(*self.population.sample_of_part(rng), 2, rng).answers
                estimates = {name: np.array(each[ESTIMATE][: self.judged], float) for name, each in answers.items()}
                probe = {name: list(map(finite, each - estimates["full_data"])) for name, each in estimates.items()}
        return found.model_copy(update={"probe": probe})

    def _analysed_by_all(self, full: Dataset, incomplete: Dataset, m: int, rng: np.random.Generator) -> Repeat:
        spec, failure = self.setup.spec.model_copy(update={"seed": int(rng.integers(2**63)), "m": m}), None
        answers = {name: _single(found) for name, found in self._simple(full, incomplete, rng)}
        try:
            imputation = impute(incomplete, spec, workers=1, progress=lambda done, total: self._tick())
            versions = [imputation.completed(k + 1).values for k in range(imputation.m)]
            answers["plan"], tails = self._planned(versions, full.rows), self.tails.counts(full, incomplete, versions)
        except HermesError as error:
            self._tick()  # a job that was cancelled must not pass for a plan that failed
            answers["plan"], tails, failure = np.full((4, len(self.terms)), np.nan), {}, str(error)
        listed = {name: [[finite(each) for each in row] for row in found] for name, found in answers.items()}
        return Repeat(answers=listed, gaps=gap_shares(incomplete, self.incomplete), failure=failure, tails=tails)

    def _planned(self, versions: Sequence[Values], rows: int) -> Floats:
        found = self._described(versions, np.ones((len(versions), rows)))
        if self._model:
            found = np.concatenate([[self._model.fitted(each) for each in versions], found], axis=2)
        return np.array([_pooled(found[:, :, j]) for j in range(len(self.terms))]).T

    def _simple(self, full: Dataset, incomplete: Dataset, rng: np.random.Generator) -> Iterator[tuple[str, Floats]]:
        simple, values, everyone = SimpleMethods(incomplete, self._analysed), incomplete.values, np.ones(full.rows)
        filled = {
            "mean": simple.means(),
            "regression": simple.regression(),
            "stochastic_regression": simple.regression(rng),
            "locf": simple.carried_forward(),
        }
        references = {"full_data": (full.values, everyone), "complete_case": (values, simple.complete * 1.0)}
        if model := self._model:
            described = self._described(*_apart(references))
            for (name, (version, _)), statistics in zip(references.items(), described, strict=True):
                yield name, np.hstack([model.fitted(version), statistics])
            yield from ((name, model.fitted(values | version)) for name, version in filled.items())
            if model.is_plain:
                yield "indicator", model.with_indicators(values)
            if model.is_plain and not model.is_mixed:
                yield "weighting", model.weighted(values, simple.weights())
            yield "em", model.by_em(values) if model.from_moments else model.fitted(values | simple.em_predictions())
            if model.from_moments:
                yield "available_case", model.pairwise(values)
        else:
            versions = references | {"available_case": (values, everyone), "weighting": (values, simple.weights())}
            versions |= {name: (version, everyone) for name, version in filled.items()}
            yield from zip(versions, self._described(*_apart(versions)), strict=True)
            yield "em", np.array([(*simple.em_estimate(each), full.rows - 1) for each in self._targets]).T

    def _described(self, versions: Sequence[Values], weights: Floats) -> Floats:
        """By version, then estimate, variance and degrees of freedom, then target."""
        found = np.empty((len(versions), 3, len(self._targets)))
        found[:, 2] = (np.count_nonzero(weights, axis=1) - 1)[:, None]
        for j, target in enumerate(self._targets):
            stacked = {name: np.array([each[name] for each in versions]) for name in target.variables}
            found[:, 0, j], found[:, 1, j] = target.estimate(stacked, weights)
        return found


def _apart(versions: Mapping[str, tuple[Values, Floats]]) -> tuple[list[Values], Floats]:
    return [values for values, _ in versions.values()], np.array([weights for _, weights in versions.values()])


def _single(found: Floats) -> Floats:
    estimates, variances, df = found
    margins = np.sqrt(variances) * [critical_value(each) if each > 0 else np.nan for each in df]
    return np.array([estimates, margins, variances])


def _pooled(found: Floats) -> list[float]:
    """Of one term, from a row for each imputation."""
    if not np.isfinite(found).all() or (found[:, 1] < 0).any():
        return [np.nan] * 4
    figures = rubin(found[:, 0].tolist(), found[:, 1].tolist(), float(found[:, 2].min()))
    estimate, high, within, between = (figures[key] or 0.0 for key in ("estimate", "high", "within", "between"))
    return [estimate, high - estimate, within, between]


def repeats_of(experiment: Experiment, dataset: Dataset, tick: Tick) -> Repeats[Repeat]:
    setup = experiment.setup
    return Repeats(__name__, dataset, setup, experiment.repeat, Repeat, tick, setup.options.rows or 0)


if __name__ == "__main__":
    serve(lambda dataset, setup, tick: Experiment(dataset, Setup.model_validate(setup), tick).repeat)
