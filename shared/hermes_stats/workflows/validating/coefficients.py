"""The analysis model's coefficients, from a completed sample or by a method that fills nothing in."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hermes_stats.analysing.frame import Frame, frame_of
from hermes_stats.analysing.regression import regression_on
from hermes_stats.analysing.repeated.fitting import blocks_of
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import condition_of
from hermes_stats.analysing.running import variables_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Floats, InputError
from hermes_stats.data import Dataset
from hermes_stats.formula import Values, names
from hermes_stats.models.clustered.mixed import fit_mixed
from hermes_stats.models.em import Incomplete
from hermes_stats.models.fit import fit
from hermes_stats.models.problem import Fit, FitError, Problem
from hermes_stats.models.sandwich import with_sandwich
from hermes_stats.planning.evidence.associations import pairwise_correlation, standardised
from hermes_stats.workflows.diagnosing.encoding import zero_filled

EM_TOLERANCE, EM_ITERATIONS = 1e-3, 100


class Coefficients:
    """Each method gives three rows, the estimates, variances and degrees of freedom, with NaN where it has none."""

    def __init__(self, statement: Statement, population: Dataset) -> None:
        self._where = None if statement.where is None else condition_of(statement.where, population)
        whole_model = statement.bound(population)
        self._model = model = frame_of(statement, population).model if self._where else whole_model
        self.variables = (*model.variables, *(names(self._where.expression) if self._where else ()))
        self._request = None
        if statement.is_weighted or statement.marginal or statement.subgroups:
            self._request = AnalysisRequest(**statement.stated)
            used = variables_of(self._request.model_copy(update={"cluster": None, "visit": None}), population)
            self.variables = tuple(dict.fromkeys([*self.variables, *used]))
        self._fitted = model.coefficients
        self._population = population
        self._keys = [each for each in (statement.cluster, *model.grouping) if each is not None and each in population]
        self.is_mixed = bool(model.random)
        self.is_plain = self._request is None  # its rows can be given other weights, and its design other columns
        whole = self._as_analysed(population.values)
        self._fitted = whole.columns
        self.terms = [term for term in whole.terms if term not in whole.separated]
        self.truth = whole.estimates[np.isin(whole.terms, self.terms)]
        term_of = {column.name: column.term for column in model.columns}
        self._group = {term: term_of.get(model.parameters.get(term, ""), term) for term in self.terms}
        self.from_moments = model.family.is_least_squares and model.intercept and not self._keys and self.is_plain

    def _as_analysed(self, values: Values) -> Fit:
        if self._request is None:
            return self._fit(self._problem(values), values)
        columns = (
            replace(e, values=values[e.name], idle=e.idle[:0], source=None)
            for e in self._population
            if e.name in values
        )
        try:
            found = regression_on(self._request, frame_of(self._request, Dataset(tuple(columns)), model=self._model))
        except InputError as error:
            raise FitError(str(error)) from None
        separated = tuple(each.variable or "" for each in found.notices if each.code == "separation")
        figures = np.array(found.estimates), np.array(found.covariance), 0.0, found.df_complete or np.inf
        return Fit(tuple(found.terms), *figures, separated=separated)

    def fitted(self, values: Values) -> Floats:
        """On the rows that have every variable of the model."""
        return self._attempt(lambda: self._as_analysed(values))

    def weighted(self, values: Values, weights: Floats) -> Floats:
        return self._attempt(lambda: self._fit(self._problem(values, np.where(weights > 0, weights, np.nan)), values))

    def with_indicators(self, values: Values) -> Floats:
        """A covariate's gaps count as 0, and get a coefficient of their own."""
        problem = self._problem(values)
        flags = {row.tobytes(): row for row in np.isnan(problem.design) if row.any()}.values()
        terms = (*problem.terms, *(f" missing {j}" for j in range(len(flags))))
        design = np.vstack([zero_filled(problem.design), *flags])
        return self._attempt(lambda: self._fit(replace(problem, terms=terms, design=design), values))

    def pairwise(self, values: Values) -> Floats:
        """A linear model from correlations that each use every row they can, as if on their mean number of rows."""

        def moments(scaled: Floats) -> tuple[Floats, Floats, float]:
            correlation, cases = pairwise_correlation(scaled, scaled)
            return np.zeros(len(scaled)), correlation, float(cases.mean())

        return self._attempt(lambda: self._regression(values, moments))

    def by_em(self, values: Values) -> Floats:
        """A linear model from EM's means and covariances. EM gives no errors, so they are those of complete data."""

        def moments(scaled: Floats) -> tuple[Floats, Floats, float]:
            found = Incomplete(scaled).maximum_likelihood(EM_TOLERANCE, EM_ITERATIONS)
            return found.mean, found.covariance, scaled.shape[1]

        return self._attempt(lambda: self._regression(values, moments))

    def _regression(self, values: Values, moments: Callable[[Floats], tuple[Floats, Floats, float]]) -> Fit:
        problem = self._problem(values)
        columns = np.vstack([problem.design[1:], problem.response[0] - problem.offset])
        if np.isnan(columns).all(axis=1).any():
            raise FitError("A term has no value.")
        centres, spreads = np.nanmean(columns, axis=1), np.nanstd(columns, axis=1)
        mean, covariance, size = moments(standardised(columns))
        if np.linalg.eigvalsh(covariance)[0] < 1e-9 or (df := size - len(columns)) <= 0:
            raise FitError("The covariances are those of no data.")
        mean, covariance = centres + spreads * mean, covariance * np.outer(spreads, spreads)
        inverse = np.linalg.inv(covariance[:-1, :-1])
        slopes = inverse @ covariance[:-1, -1]
        residual = (covariance[-1, -1] - slopes @ covariance[:-1, -1]) / df
        variances = residual * np.array([1 + mean[:-1] @ inverse @ mean[:-1], *inverse.diagonal()])
        return Fit(problem.terms, np.array([mean[-1] - slopes @ mean[:-1], *slopes]), np.diag(variances), 0.0, df)

    def _problem(self, values: Values, weights: Floats | None = None) -> Problem:
        problem = replace(self._model.problem(values).with_terms(self._fitted), weights=weights)
        return problem.of_rows(self._where.evaluate(values) == 1) if self._where else problem

    def _fit(self, problem: Problem, values: Values) -> Fit:
        """As the analysis would, on the rows that have every term."""
        known = problem.known_rows()
        rows = np.flatnonzero(self._where.evaluate(values) == 1)[known] if self._where else np.flatnonzero(known)
        problem, keys = problem if known.all() else problem.of_rows(known), {k: values[k][rows] for k in self._keys}
        if self.is_mixed:
            held = {name: values[name][rows] for name in self._model.variables}
            if not len(rows):
                raise FitError("No row is complete.")
            return fit_mixed(problem, list(blocks_of(Frame(self._model, self._population, held, rows, keys, ()))))
        if problem.family.is_least_squares and problem.weights is not None:  # its t counts rows, not weights
            problem = replace(problem, weights=problem.weights / problem.weights.mean())
        is_robust = keys or problem.weights is not None
        return with_sandwich(fit(problem), problem, next(iter(keys.values()), None)) if is_robust else fit(problem)

    def _attempt(self, fitting: Callable[[], Fit]) -> Floats:
        found = np.full((3, len(self.terms)), np.nan)
        try:
            fitted = fitting()
        except (FitError, np.linalg.LinAlgError):
            return found
        # Once a level is absent from the sample, the category's other coefficients may mean something else.
        spoilt = {self._group[term] for term in self.terms if term not in fitted.terms}
        for j, term in enumerate(self.terms):
            if self._group[term] not in spoilt and term not in fitted.separated:
                place = fitted.terms.index(term)
                found[:, j] = fitted.estimates[place], fitted.covariance[place, place], fitted.df_of(place)
        return found
