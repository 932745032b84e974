"""Design-based errors by linearisation (Binder 1983), with the clusters of each stratum drawn with replacement."""

from dataclasses import dataclass, replace

import numpy as np

from hermes_stats.analysing.repeated.structure import cluster_of
from hermes_stats.analysing.rows import Rows, number_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Flags, Floats, InputError, Integers
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Dataset
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Operand
from hermes_stats.models.problem import Fit, FitError, Problem
from hermes_stats.models.sandwich import with_covariance


@dataclass(frozen=True, eq=False)
class Survey:
    """Some rows of a sample. Clusters that have none of them still count, as an analysis of a subgroup requires."""

    weights: Floats
    units: Integers  # each row's cluster
    strata: Clusters  # of the clusters

    def of_rows(self, rows: Flags | Integers) -> "Survey":
        return replace(self, weights=self.weights[rows], units=self.units[rows])

    @property
    def df(self) -> float:
        present = np.flatnonzero(np.bincount(self.units))
        return float(max(len(present) - len(np.unique(self.strata.codes[present])), 1))

    def covariance(self, influence: Floats) -> Floats:
        """From how far each row, with its weight, moves each estimate."""
        strata = self.strata
        totals = np.array(
            [np.bincount(self.units, each, len(strata.codes)) for each in np.atleast_2d(influence)], float
        )
        sizes = strata.sizes[strata.codes]
        centred = (totals - strata.means(totals)[:, strata.codes]) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return centred @ centred.T

    def with_errors(self, fitted: Fit, problem: Problem) -> Fit:
        robust = with_covariance(fitted, self.covariance(problem.family.influence(problem, fitted)))
        return replace(robust, df=min(fitted.df, self.df))

    def wald(self, estimates: Floats, influence: Floats) -> dict[str, float | None]:
        """The F test that all are 0, adjusted for the design's degrees of freedom (Korn and Graubard 1990)."""
        covariance = self.covariance(influence)
        units = np.sqrt(covariance.diagonal()).clip(1e-300)
        values, vectors = np.linalg.eigh(covariance / units / units[:, None])
        count = int((kept := values > 1e-9).sum())
        if not 0 < count <= self.df:
            return {"df": count or 1}
        left = self.df - count + 1
        square = float((((estimates / units) @ vectors[:, kept]) ** 2 / values[kept]).sum())
        return {"value": square * left / (self.df * count), "df": count, "df2": left}


def weights_of(text: str, dataset: Dataset) -> Operand:
    held = (operand := number_of(text, dataset)).evaluate(dataset.values)
    if len(rows := np.flatnonzero(held < 0)):
        raise InputError(
            f"The weight {text!r} is negative in {rows_in_words(rows)}. Correct it, or mark it as missing."
        )
    if not (held > 0).any():
        raise InputError(f"No row has a weight {text!r} above 0. Name another variable.")
    return operand


def survey_of(statement: Statement, rows: Rows) -> Survey:
    """Of all the dataset's rows. Those with no weight above 0, or no place in the design, are no longer picked."""
    dataset, values = rows.dataset, rows.dataset.values
    keys = {key: cluster_of(text, dataset) for key in ("strata", "cluster") if (text := getattr(statement, key))}
    weights = [] if statement.weights is None else [weights_of(statement.weights, dataset)]
    held = weights[0].evaluate(values) if weights else np.ones(dataset.rows)
    rows.picked = rows.usable([*weights, *keys.values()]) & (held > 0)
    stratum = keys["strata"].evaluate(values) if "strata" in keys else np.zeros(dataset.rows)
    cluster = keys["cluster"].evaluate(values) if "cluster" in keys else np.arange(dataset.rows, dtype=float)
    placed, codes = np.flatnonzero(~np.isnan(stratum + cluster)), np.zeros(dataset.rows, np.intp)
    units = Clusters.of("", stratum[placed], cluster[placed])
    codes[placed], strata = units.codes, Clusters.of("", stratum[placed[units.firsts]])
    if len(lonely := placed[strata.sizes[strata.codes[units.codes]] == 1]):
        if "strata" not in keys:
            raise FitError("All rows lie in one cluster. Design-based errors need many clusters.")
        raise FitError(
            f"A stratum of {statement.strata!r} has only one {'cluster' if statement.cluster else 'row'} "
            f"({rows_in_words(lonely)}), so its variance is unknown. Merge it with a like stratum, as by `recode`."
        )
    return Survey(held, codes, strata)
