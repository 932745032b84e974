"""The mixed model for repeated measures: an unstructured covariance, by REML (Jennrich and Schluchter 1986)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.data.clusters import Clusters
from hermes_stats.models.clustered.components import Component, of_covariance, with_errors
from hermes_stats.models.clustered.mixed import independent_fit, whitened
from hermes_stats.models.clustered.search import covariance_root, satterthwaite
from hermes_stats.models.problem import Fit, FitError, Problem

_MOST_STEPS = 100


class _Table:
    """One line a patient and one place a visit. A visit that is absent holds zeros."""

    def __init__(self, design: Floats, outcome: Floats, clusters: Clusters, visits: Integers, count: int) -> None:
        self.cells = np.zeros((len(clusters), count, len(design) + 1))
        self.cells[clusters.codes, visits] = np.vstack([design, outcome]).T
        present = np.zeros((len(clusters), count), bool)
        present[clusters.codes, visits] = True
        patterns, self.pattern_of = np.unique(np.packbits(present, axis=1), axis=0, return_inverse=True)
        patterns = np.unpackbits(patterns, axis=1, count=count).astype(bool)
        self.pairs = patterns[:, :, None] & patterns[:, None]
        # The parameters are the covariances of those pairs of visits that some patient has.
        rows, columns = np.nonzero(np.tril(self.pairs.any(axis=0)))
        self.units = np.zeros((len(rows), count, count))
        self.units[np.arange(len(rows)), rows, columns] = self.units[np.arange(len(rows)), columns, rows] = 1

    def covariance(self, parameters: Floats) -> Floats:
        return np.tensordot(parameters, self.units, 1)


class _Point:
    """The REML deviance at a covariance. LinAlgError if that is none."""

    def __init__(self, table: _Table, parameters: Floats) -> None:
        self._table, count, width = table, *table.cells.shape[1:]
        padded = np.where(table.pairs, table.covariance(parameters), np.eye(count))
        logs = 2 * np.log(np.linalg.cholesky(padded).diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._precisions = (np.linalg.inv(padded) * table.pairs)[table.pattern_of]
        weighted = self._precisions @ table.cells
        gram = table.cells.reshape(-1, width).T @ weighted.reshape(-1, width)
        self.covariance = np.linalg.inv(gram[:-1, :-1])
        self.coefficients = self.covariance @ gram[:-1, -1]
        self._design, self._residuals = weighted[:, :, :-1], weighted @ np.append(-self.coefficients, 1)
        squares = gram[-1, -1] - gram[-1, :-1] @ self.coefficients
        self.deviance = logs[table.pattern_of].sum() + np.linalg.slogdet(gram[:-1, :-1])[1] + squares

    def derivatives(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The gradient, the Hessian, the average information, and the slopes of the coefficients' covariance."""
        units, design, precisions, covariance = self._table.units, self._design, self._precisions, self.covariance

        def traces(second: Floats) -> Floats:
            """The sum over patients of tr(precision unit_a second unit_b)."""
            summed = np.tensordot(precisions, second, (0, 0))
            return np.tensordot(np.tensordot(units, summed, ((1, 2), (0, 2))), units, ((1, 2), (1, 2)))

        outer = self._residuals[:, :, None] * self._residuals[:, None]
        fitted = design @ covariance @ design.transpose(0, 2, 1)
        cross = np.tensordot(units, np.tensordot(self._residuals, design, (0, 0)), 2)
        slopes = covariance @ np.tensordot(units, np.tensordot(design, design, (0, 0)), ((1, 2), (0, 2)))
        average = traces(outer) - cross @ covariance @ cross.T
        expected = traces(precisions - 2 * fitted) + np.tensordot(slopes, slopes, ((1, 2), (2, 1)))
        gradient = np.tensordot(units, (precisions - outer - fitted).sum(axis=0), 2)
        return gradient, 2 * average - expected, average, slopes @ covariance


def fit_mmrm(problem: Problem, clusters: Clusters, visits: Integers, labels: Sequence[str]) -> Fit:
    """`visits` are places among the `labels`, and differ within a cluster."""
    problem, plain = independent_fit(problem)
    seen, visits = np.unique(visits, return_inverse=True)
    design, to_original = whitened(problem, plain)
    residuals = problem.response[0] - plain.predictor(problem)
    sds = np.sqrt(np.bincount(visits, residuals**2) / np.bincount(visits)) + 1e-6 * residuals.std()
    table = _Table(design / sds[visits], residuals / sds[visits], clusters, visits, len(seen))
    parameters, point, hessian, slopes = _search(table)
    root, covariance = covariance_root(hessian), to_original @ point.covariance @ to_original.T
    is_known = table.units.any(axis=0)

    def components(at: Floats) -> Iterator[Component]:
        found = np.where(is_known, table.covariance(at), np.nan) * np.outer(sds, sds)
        return of_covariance(found, [labels[each] for each in seen])

    return replace(
        plain,
        estimates=plain.estimates + to_original @ point.coefficients,
        covariance=covariance,
        df=min(len(clusters) - 1, plain.df),
        statistics=with_errors(components, parameters, root),
        freedom=satterthwaite(covariance, to_original @ np.tensordot(root, slopes, 1) @ to_original.T),
    )


def _search(table: _Table) -> tuple[Floats, _Point, Floats, Floats]:
    parameters = np.trace(table.units, axis1=1, axis2=2)
    point = _Point(table, parameters)
    for _ in range(_MOST_STEPS):
        gradient, hessian, average, slopes = point.derivatives()
        is_convex = np.linalg.eigvalsh(hessian)[0] > 0
        step = -np.linalg.lstsq(hessian if is_convex else average, gradient, rcond=None)[0]
        if is_convex and -gradient @ step < 1e-9:
            return parameters, point, hessian, slopes
        for _ in range(30):
            try:
                if (there := _Point(table, parameters + step)).deviance <= point.deviance + 1e-8:
                    break
            except np.linalg.LinAlgError:
                pass
            step = step / 2
        else:
            break
        parameters, point = parameters + step, there
    raise FitError(
        "The covariance of the visits cannot be estimated. Most often a visit has too few patients, or its outcome is "
        "itself a term, as a baseline is. Leave that visit out with `where`, or use random effects."
    )
