"""Multivariable fractional polynomials on imputed data (Morris 2013, chapter 6).

Each term in turn, the strongest first, is tested with the others held in their present forms, until a whole cycle
changes nothing. The best curve is tested against nothing, then a line, then the best curve of a lower degree, and the
first that it does not beat is taken.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache

from hermes_stats.core import Notice, finite
from hermes_stats.models.problem import Fit, FitError
from hermes_stats.pooling.multivariate import f_test, large_sample_df
from hermes_stats.workflows.selecting.candidates import Candidates, Present
from hermes_stats.workflows.selecting.choosing import Choice
from hermes_stats.workflows.selecting.comparing import chi_square_test, likelihood_ratio_tests, pooled_wald, wald_tests
from hermes_stats.workflows.selecting.designs import Design, Designs
from hermes_stats.workflows.selecting.powers import LINE, Form, Polynomial, forms_of, fp_terms
from hermes_stats.workflows.selecting.request import Procedure
from hermes_stats.workflows.selecting.results import Step, TermTest, TestName

Scores = dict[Form, float]  # their differences are chi-squares; a form that cannot be fitted has none

_MOST_CYCLES = 10
_STACKED_INSTEAD = Notice(
    code="wald_difference",
    message="Outside a linear model a difference of Wald statistics finds curves where there is a line, so the method "
    "stacked was used in its place.",
)


def deviance_scores(design: Design, others: Present, polynomial: Polynomial, forms: list[Form]) -> Scores:
    scores = {}
    for form in forms:
        with suppress(FitError):
            scores[form] = 2 * design.fit(others.union(polynomial.labels(form))).log_likelihood
    return scores


def best_of(scores: Scores, degree: int) -> Form:
    return max((form for form in scores if len(form) == degree), key=scores.__getitem__, default=LINE)


class ClosedTest:
    """`observed` is each variable's share of observed rows: no test counts more of the information."""

    def __init__(
        self,
        designs: Designs,
        candidates: Candidates,
        procedure: Procedure,
        polynomials: Mapping[str, Polynomial],
        observed: Mapping[str, float],
    ) -> None:
        self._designs, self._candidates, self._polynomials, self._observed = designs, candidates, polynomials, observed
        self._alpha, self._degree = procedure.alpha, procedure.degree
        self._forms = [(), *(form for degree in range(1, self._degree + 1) for form in forms_of(degree))]
        is_stacked = procedure.method == "stacked" or not designs.first.problem.family.is_least_squares
        self._stack = designs.stacked() if is_stacked else None
        self._name: TestName = "stacked" if self._stack else "wald_difference"
        self._scores: Callable[[str, Present], Scores] = cache(self._stacked if self._stack else self._wald)
        self._fits = cache(self._fit_all)
        self._choice = Choice(frozenset(candidates.terms), forms=dict.fromkeys(polynomials, LINE))
        self._choice.notices += [_STACKED_INSTEAD] * (self._name != procedure.method)

    def run(self) -> Choice:
        choice, terms = self._choice, list(self._candidates.terms)
        order = [each.term for each in sorted(wald_tests(self._designs, choice.present, terms), key=lambda t: t.p)]
        for cycle in range(1, _MOST_CYCLES + 1):
            before = choice.present, dict(choice.forms)
            for label in order:
                steps = self._choose_form(label) if label in self._polynomials else self._keep_or_drop(label)
                choice.steps += [each.model_copy(update={"cycle": cycle}) for each in steps]
            if (choice.present, choice.forms) == before or len(order) == 1:
                break
        else:
            message = (
                f"After {_MOST_CYCLES} cycles the choice still changed, so other models fit about as well as this."
            )
            choice.notices.append(Notice(code="unsettled_shapes", message=message))
        return choice

    def _keep_or_drop(self, label: str) -> list[Step]:
        """A term with no form to choose gets the usual pooled test, and may come back in a later cycle."""
        choice, candidates = self._choice, self._candidates
        was_in = label in choice.present
        if label not in (candidates.removable if was_in else candidates.addable)(choice.present):
            return []
        tests = likelihood_ratio_tests if self._stack else wald_tests
        (test,) = tests(self._designs, self._others(label) | {label}, [label])
        stays = test.p < self._alpha
        choice.present = choice.present | {label} if stays else choice.present - {label}
        return [Step(stage="closed_test", action=("keep" if was_in else "add") if stays else "drop", **dict(test))]

    def _choose_form(self, label: str) -> list[Step]:
        scores = dict(self._scores(label, others := self._others(label)))
        if not {(), LINE} <= scores.keys():
            raise FitError(f"{label!r} has no finite effect of its own beside the other terms. Take it out of `fp`.")
        for degree in range(1, self._degree + 1):  # a far-out imputed value can leave a high power with no fit
            while (form := best_of(scores, degree)) != LINE and not self._fits(label, others, form):
                del scores[form]
        chosen = best = best_of(scores, self._degree)
        simpler = [(), LINE, best_of(scores, 1)][: self._degree + 1]
        steps = []
        for spent, form in list(enumerate(simpler))[label in self._candidates.forced :]:
            test = self._test(label, others, best, form, scores[best] - scores[form], 2 * self._degree - spent)
            steps.append(self._step(test, best, form))
            if test.p >= self._alpha:
                chosen = form
                break
        choice = self._choice
        choice.forms[label] = chosen
        choice.present = choice.present | {label} if chosen else choice.present - {label}
        return steps

    def _fit_all(self, label: str, others: Present, *forms: Form) -> list[Fit]:
        """In each completed dataset. Empty if any has none."""
        terms = others.union(*map(self._polynomials[label].labels, forms))
        with suppress(FitError):
            return self._designs.each(lambda design: design.fit(terms))
        return []

    def _test(self, label: str, others: Present, best: Form, simpler: Form, gain: float, df: int) -> TermTest:
        """`gain` is the chi-square were no value missing. A bend rests on the tails, where more may be missing.

        So it is divided by the relative increase in variance of just what the best curve adds to the simpler one.
        Nor does a bend count for more than Wald's test of that addition. One far row can swell a likelihood ratio,
        where its value differs between the imputations or its count has a gamma's long tail.
        """
        m, riv, labels = self._designs.m, 0.0, self._polynomials[label].labels
        added = [each for each in labels(best) if each not in labels(simpler)]
        if m > 1 or self._designs.first.problem.family.has_long_tail:
            riv = 1 / self._observed[label] - 1 if m > 1 else 0.0
            fits = self._fits(label, others, simpler, best) or self._fits(label, others, best)
            added = [each for each in added if all(each in fit.terms for fit in fits)] if fits else []
            if added and (pooled := pooled_wald(fits, added, math.inf)):
                riv = max(riv, pooled.riv)
                gain = min(gain, pooled.statistic * pooled.df1 * (1 + pooled.riv)) if simpler else gain
        test = chi_square_test(label, self._name, gain / (1 + riv), df)
        df2 = large_sample_df(max(len(added), 1), m, riv)
        return test.model_copy(update={"df2": finite(df2), "p": f_test(test.statistic / df, df, df2, riv).p})

    def _step(self, test: TermTest, best: Form, against: Form) -> Step:
        return Step(
            stage="closed_test",
            action="keep" if test.p < self._alpha else "simplify" if against else "drop",
            powers=list(best),
            against=list(against),
            **dict(test),
        )

    def _others(self, label: str) -> Present:
        return frozenset(fp_terms(self._choice.present - {label}, self._polynomials, self._choice.forms))

    def _stacked(self, label: str, others: Present) -> Scores:
        assert self._stack is not None
        scores = deviance_scores(self._stack, others, self._polynomials[label], self._forms)
        return {form: score / self._designs.m for form, score in scores.items()}

    def _wald(self, label: str, others: Present) -> Scores:
        """All take the best curve's residual variance, or two large statistics would differ mostly by noise."""
        labels = {form: self._polynomials[label].labels(form) for form in self._forms if form}

        def fits_in(design: Design) -> dict[Form, Fit]:
            fits = {}
            for form, own in labels.items():
                with suppress(FitError):
                    fits[form] = design.fit(others.union(own))
            return fits

        found, scores, scales = self._designs.each(fits_in), Scores({(): 0.0}), Scores()
        for form, own in labels.items():
            fits = [each[form] for each in found if form in each]
            if len(fits) == len(found) and (test := pooled_wald(fits, own, math.inf)):
                variance = sum(each.residual_squares / each.df for each in fits) / len(fits) or 1.0
                scales[form], scores[form] = variance, test.statistic * test.df1 * (1 + test.riv) * variance
        scale = scales.get(best_of(scores, self._degree), 1.0)
        return {form: score / scale for form, score in scores.items()}
