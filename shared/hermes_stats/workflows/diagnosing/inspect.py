"""An imputation after it is made: did the chains settle, and do the values look right?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hermes_stats.core import Flags, InputError, Notice, Tick, one_blas_thread
from hermes_stats.core.wording import listed
from hermes_stats.data import Dataset, at_most, missing_flags
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Rules, Spec
from hermes_stats.planning.congeniality import imputation_notices
from hermes_stats.planning.roles import IMPUTABLE
from hermes_stats.pooling.convergence import convergence
from hermes_stats.workflows.diagnosing.distributions import Values
from hermes_stats.workflows.diagnosing.encoding import Encoding, zero_filled
from hermes_stats.workflows.diagnosing.expectation import Departure, departure, weights_under_mar
from hermes_stats.workflows.diagnosing.flags import Finding, examine
from hermes_stats.workflows.diagnosing.inspection import Flag, InspectedVariable, Inspection, Traces
from hermes_stats.workflows.diagnosing.pairs import associations, nonresponse
from hermes_stats.workflows.diagnosing.patterns import gap_indicator
from hermes_stats.workflows.diagnosing.posterior_predictive import Draws, Holdout
from hermes_stats.workflows.diagnosing.request import InspectionOptions
from hermes_stats.workflows.diagnosing.visits import courses, from_cluster

_MOST_ROWS, _MOST_DRAWS, _REGRESSIONS = 20_000, 20_000_000, 3
UNSETTLED = ("not_converged", "iterations_capped")


def check(dataset: Dataset, options: InspectionOptions) -> None:
    for name in options.variables:
        if not len(dataset[name].missing) or dataset[name].type not in IMPUTABLE:
            raise InputError(f"{name!r} has no imputed values to inspect. Name a number or a category with gaps.")
    if options.by is not None and not Encoding(dataset, [options.by]).terms:
        raise InputError(
            f"{options.by!r} is text, constant or of very many levels, so it is no covariate. Use another."
        )


def holdout_for(imputation: Imputation, options: InspectionOptions) -> Holdout | None:
    """None if nothing is to be imputed again. Otherwise its chains 1..DRAWS can run anywhere."""
    check(imputation.dataset, options)
    if not options.reimpute or not imputation.plan:
        return None
    names = options.variables or imputation.dataset.names
    holdout = Holdout(imputation.dataset, imputation.plan, names, _seed(imputation, options))
    return holdout if holdout.hidden else None


def conclude(
    imputation: Imputation, options: InspectionOptions, chains: Sequence[Draws | str], tick: Tick
) -> Inspection:
    with one_blas_thread(), np.errstate(all="ignore"):
        inspector, variables = _Inspector(imputation, options, chains), []
        for name in dict.fromkeys(options.variables or imputation.dataset.names):
            tick()
            if found := inspector.variable(name):
                variables.append(found)
    seed, notices = _seed(imputation, options), inspector.notices
    return Inspection(summary=_summary(variables), m=imputation.m, seed=seed, variables=variables, notices=notices)


def _seed(imputation: Imputation, options: InspectionOptions) -> int:
    return options.seed if options.seed is not None else imputation.plan.seed if imputation.plan else 0


def _summary(variables: Sequence[InspectedVariable]) -> str:
    if not variables:
        return "Nothing was imputed, so there is nothing to inspect."
    suspect = listed(repr(each.name) for each in variables if each.status == "suspect")
    lead = f"Look again at the imputations of {suspect}." if suspect else "No variable's imputations look wrong."
    return f"{lead} These checks take the values to be missing at random, which no data can confirm."


class _Inspector:
    def __init__(self, imputation: Imputation, options: InspectionOptions, chains: Sequence[Draws | str]) -> None:
        self._imputation, self._options, dataset = imputation, options, imputation.dataset
        self._spec = imputation.plan.spec if imputation.plan else Spec()
        self._rules = Rules.bind(dataset, self._spec)
        self._convergence = {each.variable: each for each in convergence(imputation)}
        self.notices = imputation_notices(imputation)
        self._holdout, self._chains = holdout_for(imputation, options), [e for e in chains if not isinstance(e, str)]
        if reason := self._why_not_reimputed(chains):
            self._holdout = None
            self.notices.append(Notice(code="not_reimputed", message=f"No observed cells were imputed again. {reason}"))
        # Chains may come from a server, so each is fetched once, and as many as memory comfortably holds.
        most = max(_MOST_DRAWS // max(sum(len(column.missing) for column in dataset), 1), 2)
        self._draws = [dict(imputation.chains[k].values) for k in range(min(imputation.m, most))]
        if len(self._draws) < imputation.m:
            message = f"The values of only the first {len(self._draws)} imputations were inspected."
            self.notices.append(Notice(code="sampled_imputations", message=message))
        self._sample = at_most(dataset, _MOST_ROWS)
        self._encoding = Encoding(self._sample, (e.name for e in dataset if e.type in IMPUTABLE))
        self._matrix = self._encoding.matrix(self._sample.values)
        self._completed = [at_most(dataset.filled(each), _MOST_ROWS) for each in self._draws[:_REGRESSIONS]]
        self._matrices = [zero_filled(self._encoding.matrix(each.values)) for each in self._completed]

    def _why_not_reimputed(self, chains: Sequence[Draws | str]) -> str | None:
        if self._options.reimpute and not self._imputation.plan:
            return "That takes the plan, and these imputations came without one."
        if self._options.reimpute and not self._holdout and self._spec.order:
            return "No variable has enough of them to spare."
        return next((each for each in chains if isinstance(each, str)), None)

    def variable(self, name: str) -> InspectedVariable | None:
        column = self._imputation.dataset[name]
        if column.type not in IMPUTABLE or name not in self._draws[0]:
            return None
        values = Values(column, np.array([each[name] for each in self._draws]), None)
        if not len(values.imputed) or not len(values.observed):
            return None
        if covariate := self._covariate(name):
            gaps = column.missing[~np.isnan(values.draws[0])]
            weights = weights_under_mar(column, self._imputation.dataset[covariate], gaps) if len(gaps) else None
            values = replace(values, weights=weights)
        reimputation, flags = None, list[Flag]()
        if self._holdout and name in self._holdout.hidden:
            reimputation, flags = self._holdout.compare(name, self._chains)
        finding, traced = self._finding(values, covariate), self._convergence.get(name)
        unsettled = [each for each in self.notices if each.variable == name and each.code in UNSETTLED]
        flags = [*(Flag(code=each.code, message=each.message) for each in unsettled), *finding.flags, *flags]
        return InspectedVariable(
            name=name,
            type=column.type,
            observed=len(values.observed),
            imputed=len(values.imputed) / len(values.draws),
            status="suspect" if flags else "explained" if finding.explained else "fine",
            comment=" ".join(each.message for each in flags) or finding.explained or "",
            flags=flags,
            covariate=covariate,
            rhat=traced.rhat if traced else None,
            traces=Traces(mean=traced.mean, variance=traced.variance) if traced else None,
            reimputation=reimputation,
            **self._figures(values, covariate),
        )

    def _figures(self, values: Values, covariate: str | None) -> dict[str, Any]:
        if values.levels:
            return {"frequencies": values.frequencies()}
        figures: dict[str, Any] = {"distributions": values.distributions(), "densities": values.densities()}
        if self._options.points:
            figures["strips"] = values.strips()
            seed = _seed(self._imputation, self._options)
            figures["courses"] = courses(values.column, values.draws, self._rules.structure, seed)
            if covariate:
                completed = self._imputation.dataset.select([covariate]).filled(self._draws[0])
                figures["scatter"] = values.scatter(completed[covariate])
        return figures

    def _others(self, name: str) -> list[str]:
        barred = {name, *self._rules.downstream(name)}
        return [each for each in self._encoding.own if each not in barred]

    def _covariate(self, name: str) -> str | None:
        """A covariate moves the missing values as far as it relates to both the variable and its gaps."""
        others = self._others(name)
        if self._options.by not in (None, name) or not others or name not in self._encoding.own:
            return self._options.by if self._options.by != name else None
        gaps = gap_indicator(self._sample[name])
        related = associations(self._encoding, self._matrix, [name])[0][0]
        with_gaps = nonresponse(self._encoding, self._matrix, gaps[None, :])[0][0]
        known = [np.mean(~np.isnan(self._sample[each].values)) for each in self._encoding.own]
        worth = dict(zip(self._encoding.own, np.nan_to_num(np.abs(related * with_gaps) * known).round(9), strict=True))
        return max(others, key=lambda each: worth[each])

    def _finding(self, values: Values, covariate: str | None) -> Finding:
        name = values.column.name
        if name in self._rules.derived:
            return Finding([])  # its inputs answer for it
        free = self._open_gaps(self._imputation.dataset, name)[values.column.missing]
        if np.isnan(values.draws[:, free]).all():
            return Finding([], "Other answers in the same rows settle its missing values.")
        finding = examine(replace(values, draws=values.draws[:, free]), partial(self._departures, name), covariate)
        stated = self._spec.variables.get(name)
        if stated and (stated.is_not_at_random or stated.censored):
            meant = ("unexpected_level", "too_narrow", "too_wide", "out_of_range")
            explained = "The spec says that its missing values are unlike the observed ones."
            return Finding([each for each in finding.flags if each.code not in meant], explained)
        return finding

    def _open_gaps(self, dataset: Dataset, name: str) -> Flags:
        """Those that no answer to a skip question, and no observed derived value, gives away."""
        return np.all([missing_flags(dataset[each]) for each in (name, *self._rules.downstream(name))], axis=0)

    def _departures(self, name: str, code: float | None) -> list[Departure]:
        candidates = [j for other in self._others(name) for j in self._encoding.own[other]]
        observed, found = ~np.isnan(self._sample[name].values), []
        for completed, matrix in zip(self._completed, self._matrices, strict=True):
            values = completed[name].values
            if (imputed := ~np.isnan(values) & self._open_gaps(self._sample, name)).any() and observed.any():
                coded = zero_filled(values) if code is None else (values == code) * 1.0
                structure = self._rules.structure if completed.rows == self._imputation.dataset.rows else None
                owner = structure and structure.owner(name)
                more = from_cluster(coded, observed, structure) if structure and not owner else matrix[:0]
                terms = [*candidates, *range(len(matrix), len(matrix) + len(more))]
                counted = owner.ranks(1.0 - observed) == 0 if owner else True
                if (imputed & counted).any():
                    found.append(
                        departure(coded, np.vstack([matrix, more]), terms, observed & counted, imputed & counted)
                    )
        return found
