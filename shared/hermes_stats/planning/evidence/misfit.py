"""Whether the analysis model's mean misses a bend or a product, by robust score tests on the complete cases."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from hermes_stats.core import Flags, Floats
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.design.normal_scores import normal_scores
from hermes_stats.models.fit import fit
from hermes_stats.models.problem import FitError
from hermes_stats.planning import thresholds
from hermes_stats.planning.evidence.associations import Overview


def missed_term(overview: Overview) -> str | None:
    """In words, the one that shows most clearly."""
    model = overview.rules.model
    assert model is not None
    if not model.family.has_one_predictor:
        return None
    problem = model.problem(overview.values)
    kept = (known := problem.known_rows()) & (known.cumsum() <= thresholds.MISFIT_ROWS)
    try:
        fitted = fit(problem := problem.of_rows(kept))
    except FitError:
        return None
    words, extra = _further_terms(overview, kept)
    if not words or fitted.separated:
        return None
    own = problem.with_terms(fitted.terms).design
    wider = replace(problem, design=np.vstack([own, extra]), offset=fitted.predictor(problem))
    likelihood = model.family.likelihood(wider, fitted.dispersion)
    scores = likelihood.at(np.zeros(len(wider.design))).scores()
    base = scores[: len(own)] / np.maximum(scores[: len(own)].std(axis=1, keepdims=True), 1e-300)
    whole = scores[len(own) :]
    left = whole - np.linalg.lstsq(base.T, whole.T, rcond=1e-10)[0].T @ base
    floor = 1e-6 * (whole**2).sum(axis=1) + 1e-300
    if structure := overview.rules.structure:  # the rows of a cluster are not so many witnesses
        left = Clusters.of("", likelihood.arranged(structure.levels[0].codes[overview.rows][kept] * 1.0)).sums(left)
    elif model.beside:  # a row has a part at its entry too
        left = Clusters.of("", likelihood.arranged(np.arange(problem.rows, dtype=float))).sums(left)
    z = np.abs(left.sum(axis=1)) / np.sqrt((left**2).sum(axis=1) + floor)
    finding = thresholds.Finding(thresholds.MISFIT_SIZE, -ndtri(thresholds.MISFIT_LEVEL / 2 / len(z)))
    return words[int(z.argmax())] if z.max() / np.sqrt(problem.rows) > finding.bound(1 / problem.rows) else None


def _further_terms(overview: Overview, rows: Flags) -> tuple[list[str], Floats]:
    rules, features = overview.rules, overview.features
    assert rules.model is not None
    covariates = [name for name in rules.model.variables if name not in rules.outcomes]
    columns = [(name, overview.matrix[j][rows]) for name in covariates for j in features.own[name]]
    scored = [(name, normal_scores(held)(held).astype(float)) for name, held in columns[: thresholds.MISFIT_COLUMNS]]
    terms = [
        (f"a bend in the effect of {name!r}", bent)
        for name, held in scored
        if len(np.unique(held)) > 2
        for bent in (held, held**2)
    ]
    terms += [
        (f"a product of {first!r} and {second!r}", one * other)
        for (first, one), (second, other) in combinations(scored, 2)
        if first != second
    ]
    return [words for words, _ in terms], np.array([held for _, held in terms])
