"""Variable selection on an imputation: choose, fit what was chosen, and say how far to trust it."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from hermes_stats.analysing.frame import frame_of
from hermes_stats.analysing.running import variables_of
from hermes_stats.core import Floats, InputError, Notice, Tick, distinct, no_tick, one_blas_thread
from hermes_stats.data import Chain
from hermes_stats.formula import names
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.planning.congeniality import imputation_notices
from hermes_stats.planning.intake.doubts import variable_doubts
from hermes_stats.pooling.convergence import convergence
from hermes_stats.workflows.cycle.analysing import check_m
from hermes_stats.workflows.selecting.checking import analysis_of, candidates_of, check
from hermes_stats.workflows.selecting.choosing import Choice, choose_terms
from hermes_stats.workflows.selecting.closed_test import ClosedTest
from hermes_stats.workflows.selecting.curves import curve_of
from hermes_stats.workflows.selecting.designs import Designs
from hermes_stats.workflows.selecting.drawn_powers import DRAWN
from hermes_stats.workflows.selecting.final import empty_result, final_result
from hermes_stats.workflows.selecting.powers import Polynomial, fp_formula, widest_formula
from hermes_stats.workflows.selecting.request import FP_METHODS, SelectionRequest
from hermes_stats.workflows.selecting.results import SelectionResult

OPTIMISTIC = Notice(
    code="selection_optimistic",
    message="The p-values and intervals are optimistic, because the same data chose the model: the p-values are too "
    "small, the intervals too narrow, and the effects and the fit too good. Confirm the model on other data.",
)


def select(
    imputation: Imputation, request: SelectionRequest, workers: int | None = None, tick: Tick = no_tick
) -> SelectionResult:
    check_m(imputation.m)
    result = select_checked(imputation, check(request, imputation.dataset), workers, tick)
    notices = distinct([*result.notices, *imputation_notices(imputation)])
    return result.model_copy(update={"convergence": convergence(imputation), "notices": notices})


def select_checked(
    imputation: Imputation, request: SelectionRequest, workers: int | None, tick: Tick
) -> SelectionResult:
    """Without what all the models on an imputation share: its notices and its traces."""
    with one_blas_thread():
        return _Selection(imputation, request, workers, tick).result()


def chosen_model(imputation: Imputation, request: SelectionRequest, tick: Tick) -> str:
    """Only the formula, for a checked request."""
    return _Selection(imputation, request, 1, tick).chosen()[2]


class _Selection:
    def __init__(self, imputation: Imputation, request: SelectionRequest, workers: int | None, tick: Tick) -> None:
        self._request, self._workers, self._tick = request, workers, tick
        self._dataset, self._candidates = imputation.dataset, candidates_of(request, imputation.dataset)
        self._variables = variables_of(analysis_of(request, request.model), self._dataset)
        chains = [
            Chain({name: each.values[name] for name in self._variables if name in each.values})
            for each in imputation.chains
        ]
        self._imputation, self._is_imputed = (
            Imputation(self._dataset, chains, imputation.plan),
            any(map(len, chains[0].values.values())),
        )
        self._polynomials = {name: Polynomial.of(name, self._all_values(name)) for name in request.fp}
        self._widest = analysis_of(request, widest_formula(self._candidates, self._polynomials, request.degree))

    def chosen(self) -> tuple[Designs, Choice, str]:
        completed, m = partial(self._imputation.completed, names=self._variables), self._imputation.m
        # With nothing imputed the datasets are all one, and its own exact tests apply.
        designs = Designs(self._widest, completed, m if self._is_imputed else 1, self._workers, self._tick)
        choice = self._choose(designs, self._observed_shares())
        return designs, choice, fp_formula(self._candidates, choice.present, self._polynomials, choice.forms)

    def result(self) -> SelectionResult:
        request, candidates, imputation = self._request, self._candidates, self._imputation
        designs, choice, formula = self.chosen()
        final = analysis_of(request, formula)
        if choice.present or candidates.model.intercept:
            pooled = final_result(imputation, final, designs.workers, self._tick)
        else:
            pooled = empty_result(imputation, final, designs.first.problem.rows)
        forms = {name: form for name, form in choice.forms.items() if form}
        assert request.method is not None
        return SelectionResult(
            **dict(pooled) | {"notices": self._notices(choice, designs, pooled.notices, pooled.rows or 0)},
            candidates=request.model,
            outcome=candidates.outcome,
            method=request.method,
            alpha=request.alpha,
            start=choice.start,
            selected=candidates.variables(choice.present),
            kept=candidates.in_order(choice.present),
            dropped=candidates.in_order(candidates.terms.keys() - choice.present),
            forced=candidates.in_order(candidates.forced),
            steps=choice.steps,
            counts=choice.counts,
            curves=[curve_of(self._polynomials[name], form, pooled, self._dataset) for name, form in forms.items()],
            complete_case_selected=self._in_complete_cases(choice),
        )

    def _choose(self, designs: Designs, observed: Mapping[str, float]) -> Choice:
        if self._request.method in FP_METHODS:
            return ClosedTest(designs, self._candidates, self._request, self._polynomials, observed).run()
        return choose_terms(designs, self._candidates, self._request)

    def _in_complete_cases(self, choice: Choice) -> list[str] | None:
        if self._is_imputed:
            try:
                designs = Designs(self._widest, lambda _: self._dataset, 1, 1, self._tick)
                choice = self._choose(designs, dict.fromkeys(self._polynomials, 1.0))
            except InputError:
                return None
        return self._candidates.variables(choice.present)

    def _all_values(self, name: str) -> Floats:
        imputed = [each.values[name] for each in self._imputation.chains if name in each.values]
        return np.concatenate([self._dataset[name].values, *imputed])

    def _observed_shares(self) -> dict[str, float]:
        """Of the rows analysed, those in which both the variable and the outcome were observed."""
        outcomes, completed = names(*self._candidates.model.outcome), self._imputation.completed(1, self._variables)

        def rows(unimputed: list[str]) -> int:
            dataset = completed.with_columns(self._dataset[name] for name in unimputed)
            return frame_of(analysis_of(self._request, self._request.model), dataset).problem().rows

        return {name: rows([name, *outcomes]) / max(rows([]), 1) for name in self._polynomials}

    def _notices(self, choice: Choice, designs: Designs, of_final: list[Notice], rows: float) -> list[Notice]:
        """What the imputations did not allow for counts for every candidate, since it makes a term likelier to go."""
        imputation, request = self._imputation, self._request
        unplanned = imputation_notices(imputation, self._candidates.model)
        shared = set(imputation_notices(imputation))
        of_final = [each for each in of_final if each.code != "unplanned_term"]
        own = [*choice.notices, *self._remarks(designs, rows), *designs.first.notices, *unplanned, *of_final]
        own += variable_doubts(imputation.dataset, self._candidates.model.variables)
        return distinct([*[OPTIMISTIC] * (request.method != "none"), *(each for each in own if each not in shared)])

    def _remarks(self, designs: Designs, final_rows: float) -> Iterator[Notice]:
        plan = self._imputation.plan
        if self._polynomials and self._is_imputed and not (plan and DRAWN in plan.notices):
            message = (
                "These imputations were not made for fractional polynomials, so they pull each curve toward the shape "
                "that they assumed, most often a line. Select this model alone, from the incomplete data."
            )
            yield Notice(code="unplanned_shape", message=message)
        for name, polynomial in self._polynomials.items():
            if polynomial.shift:
                message = (
                    f"{name!r} is not always above 0, so its powers are those of {name} + {polynomial.shift:.15g}."
                )
                yield Notice(code="shifted", variable=name, message=message)
        if final_rows > (rows := np.mean(designs.each(lambda design: design.problem.rows))) + 1e-6:
            message = (
                f"The steps used only the {rows:,.0f} rows in which every candidate has a value. The final model uses "
                f"all {final_rows:,.0f} that it can."
            )
            yield Notice(code="selection_rows", message=message)
