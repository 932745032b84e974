"""The choices of a plan that need no chain: derivations, predictors, methods and the visit order."""

from dataclasses import replace

import numpy as np

from hermes_stats.core import InputError, Notice, SpecError
from hermes_stats.data import Column, Dataset, observed_values, varies
from hermes_stats.formula import Name
from hermes_stats.imputing.clustered.dropout import Dropout
from hermes_stats.imputing.draws import Step
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec, variables_in_terms
from hermes_stats.imputing.plan.rules import grouping, with_dictionary
from hermes_stats.planning import roles, thresholds
from hermes_stats.planning.blocks import AUXILIARY, automatic_block, blocks_for
from hermes_stats.planning.checking import term_problems
from hermes_stats.planning.choices import Choices, Chooser, choose_without_model, equations, suits_logarithm
from hermes_stats.planning.clustering import choose_clustering, in_place_of_compatible, structure_notices
from hermes_stats.planning.conflicts import assumptions, observed_conflicts, pooled_groups
from hermes_stats.planning.departures import Departure, departure_of
from hermes_stats.planning.evidence.associations import Overview
from hermes_stats.planning.evidence.derivations import exact_relations
from hermes_stats.planning.evidence.dispersion import odd_errors
from hermes_stats.planning.intake.doubts import repeated_rows
from hermes_stats.planning.limits import bound_notices, flag_notice, flags_of_gaps, found_bounds, is_censored
from hermes_stats.planning.predictors import choose_predictors, visit_order
from hermes_stats.planning.prepare import prepare
from hermes_stats.planning.schemes import imputed_later, settle_joint, settle_monotone

_PASSED_THROUGH = {"id": "an identifier", "text": "text", "date": "a date"}


class Draft:
    def __init__(self, dataset: Dataset, spec: Spec, rules: Rules, *, for_new_rows: bool = False) -> None:
        """`for_new_rows`: any variable may yet have gaps, so each gets a model."""
        self.rules, self.reasons, spec = rules, dict[str, str](), with_dictionary(spec, dataset)
        self._scheme, self._for_new_rows = spec.scheme, for_new_rows
        self.notices: list[Notice] = list(observed_conflicts(rules))
        self._choices = {name: Choices(spec.variables.get(name, VariableSpec())) for name in rules.dataset.names}
        self._varying = [each.name for each in rules.dataset if each.type in roles.IMPUTABLE and varies(each)]
        self._stated, self.impute_by = self.variables, spec.impute_by
        self._derive_exact_functions(dataset, spec)
        imputed = [column.name for column in self.rules.dataset if self._is_imputed(column)]
        for name in imputed if spec.scheme in (None, "chained") and not for_new_rows else ():
            choose_clustering(name, self._choices[name], self.rules)
        self._group_by_where(imputed, spec)
        self._overview = Overview(self.rules, self._in_play(imputed))
        self._one_pass = settle_monotone(spec, imputed, self._choices, self.rules) if spec.scheme == "monotone" else []
        if spec.scheme == "joint":
            settle_joint(imputed, self._candidates(imputed), self._choices, self.rules)
        self.score_blocks, self._stated_blocks = spec.blocks, spec.blocks or {}
        self._reduce_auxiliary(imputed, spec)
        self._choose_methods(imputed)
        self._choose_bounds(imputed)
        self.notices += pooled_groups(imputed, self.variables, self.rules)
        self.notices += structure_notices({name: self._choices[name].spec for name in imputed}, spec, self.rules)
        self._check_dropouts(imputed)
        self.notices += repeated_rows(self.rules.dataset, self.rules.structure)
        copies = self._near_copies(imputed)
        self.order = self._one_pass or visit_order(imputed, spec.order, copies, self.rules)
        if spec.order is None:
            self.reasons["order"] = "Least missing first. Skip questions and near copies follow what they depend on."
        self.blocks = {name: block for name in self.order if (block := self._block(name, copies.get(name, [])))}
        for name, choices in self._choices.items():
            self._state_type(self.rules.dataset[name], choices)
            self.reasons.update({f"variables.{name}.{key}": reason for key, reason in choices.reasons.items()})

    @property
    def variables(self) -> dict[str, VariableSpec]:
        return {name: choices.spec for name, choices in self._choices.items()}

    def _notice(self, code: str, variable: str, message: str) -> None:
        self.notices.append(Notice(code=code, variable=variable, message=message))

    def _check_dropouts(self, imputed: list[str]) -> None:
        for name in (each for each in imputed if self._choices[each].spec.after_dropout):
            try:
                Dropout(Step(name, self._choices[name].spec, self.rules, ()))
            except InputError as error:
                raise SpecError([f"variables.{name}.after_dropout: {error}"]) from None

    def _derive_exact_functions(self, dataset: Dataset, spec: Spec) -> None:
        """Imputed freely, a total and its parts would hold each other at their random starts."""
        columns, stated = self.rules.dataset, self.variables
        pool = [name for name in self._varying if not columns[name].levels and name not in self.rules.derived]
        free = {name for name in pool if stated[name].only_describes and not len(columns[name].idle)}
        derived = False
        for relation in exact_relations(columns, pool, free):
            name, members = relation.target, [relation.target, *relation.inputs]
            finding = f"{name!r} is an exact function of other columns: {relation.expression}."
            if self._for_new_rows or any(len(columns[each].missing) for each in members):
                predicted = any(name in (stated[each].predictors or ()) for each in relation.inputs)
                skips = any(each in self.rules.applies or len(columns[each].idle) for each in members)
                fills = all(stated[each].method != "none" for each in relation.inputs)
                if name in free and fills and not predicted and not skips:
                    self._choices[name].make("derive", relation.expression, "That is what it equals where observed.")
                    finding, derived = f"{finding} It is computed from them, not imputed.", True
                else:
                    finding += " Imputed values will not keep to that unless the spec says `derive`."
            self._notice("derived", name, finding)
        if derived:
            spec = spec.model_copy(update={"variables": self.variables})
            self.rules = Rules.bind(prepare(dataset, spec), spec)

    def _is_imputed(self, column: Column) -> bool:
        name, choices, gaps = column.name, self._choices[column.name], len(column.missing)
        if name in self.rules.derived:
            return False
        if not gaps and not (self._for_new_rows and column.type in roles.IMPUTABLE):
            choices.make("method", "none", "Nothing is missing.")
            return False
        if self.rules.structure and name in self.rules.structure.keys and column.type == "numeric":
            choices.make("method", "none", "Its numbers only name clusters.")
        if self.rules.strata == Name(name):
            choices.make("method", "none", "It is part of the survey's design.")
        if gaps + len(column.idle) == len(column.values):
            choices.spec = choices.spec.model_copy(update={"method": "auto"})
            choices.make("method", "none", "It has no observed value.")
            if not any(each.variable == name and each.code == "empty" for each in self.rules.dataset.notices):
                self._notice("empty", name, f"{name!r} has no observed value. It is kept, empty.")
        elif column.type in _PASSED_THROUGH or choices.spec.method == "none":
            why = f"it is {_PASSED_THROUGH[column.type]}" if column.type in _PASSED_THROUGH else "its method is none"
            choices.make("method", "none", f"It is {_PASSED_THROUGH.get(column.type)}, which passes through untouched.")
            self._notice("not_imputed", name, f"{name!r} keeps its {gaps:,} missing cell{'s' * (gaps > 1)}: {why}.")
        return choices.spec.method != "none"

    def _group_by_where(self, imputed: list[str], spec: Spec) -> None:
        """Where no tilt will keep the analysed rows true to themselves, they get models of their own."""
        rules = self.rules
        if not rules.where or spec.impute_by is not None or spec.scheme == "joint":
            return
        if any(
            not (rules.model and self._may_be_flexible(name))
            or len(observed_values(rules.dataset[name])) < thresholds.FLEXIBLE_ROWS_IF_GRAVE
            for name in imputed
            if (name in rules.analysis_variables or not rules.model) and not self._stated[name].targeted
        ):
            self.impute_by, self.reasons["impute_by"] = spec.where, "The analysis is of these rows alone."
            self.rules = replace(rules, by=grouping(spec.where, rules.dataset))

    def _reduce_auxiliary(self, imputed: list[str], spec: Spec) -> None:
        if block := automatic_block(self.rules, spec, self._candidates(imputed), imputed):
            self.score_blocks = {AUXILIARY: block}
            self.reasons["blocks"] = message = (
                f"The {len(block.variables):,} variables outside the analysis are too many for each to predict. Beside "
                f"the most related of them, their first {block.scores} principal-component scores do."
            )
            self.notices.append(Notice(code="reduced", message=message))

    def _may_be_flexible(self, name: str) -> bool:
        is_free = self._scheme in (None, "chained") and not self._for_new_rows
        stated, structure = self._stated[name], self.rules.structure
        has_visits = (
            structure and structure.visits and self._choices[name].spec.clustering not in (None, "none", "once")
        )
        # Those who drop out lie beyond those who stay, and only a straight line reaches there.
        if has_visits and name in self.rules.outcomes and not (stated.targeted or stated.method == "flexible"):
            return False
        return is_free and roles.may_be_flexible(name, stated, self.rules)

    def _choose_bounds(self, imputed: list[str]) -> None:
        moving = [name for name in self.rules.derived if not {*imputed}.isdisjoint(self.rules.inputs([name]))]
        for name in [*imputed, *moving] if self._scheme != "joint" else ():
            if not (choices := self._choices[name]).spec.bounds and (bounds := found_bounds(name, self.rules)):
                choices.make("bounds", bounds, "Observed values stop there.")
                self.notices += bound_notices(name, choices.spec)

    def _in_play(self, imputed: list[str]) -> list[str]:
        stated = (name for choices in self._choices.values() for name in choices.spec.predictors or ())
        termed = (
            name for each in self.variables.values() for name in variables_in_terms(each.terms, self.rules.dataset)
        )
        wanted = {*imputed, *self._varying, *self.rules.analysis_variables, *self.rules.picking, *stated, *termed}
        return [name for name in self.rules.dataset.names if name in wanted]

    def _candidates(self, imputed: list[str]) -> list[str]:
        """The variables that will have a value in every row where they apply."""
        dataset, filled = self.rules.dataset, set(imputed)
        return [
            name
            for name in self._varying
            if all(each in filled or not len(dataset[each].missing) for each in self.rules.inputs([name]))
            and len(self._overview.features.own[name]) < thresholds.MOST_LEVELS
        ]

    def _choose_methods(self, imputed: list[str]) -> None:
        overview, candidates = self._overview, self._candidates(imputed)
        errors = self._choose_errors(imputed)
        flexible = [name for name in imputed if self._may_be_flexible(name)]
        departures = self._departures(flexible, candidates, errors)
        for name in imputed:
            choices = self._choices[name]
            self._require_donors(name)
            if self._for_new_rows:
                choices.make("compatible", False, "New rows may have no outcome.")
                if not len(self.rules.dataset[name].missing):
                    choices.make("censored", False, "It had no gaps.")
            if implied := roles.implied_method(choices.spec):
                choices.make("method", implied, "The spec states an option of this method.")
            if self._scheme != "joint":
                choose_without_model(name, choices, overview)
            flags = list(flags_of_gaps(name, overview))
            if flags and is_censored(name, self.rules):  # the limits say it all, and a flag would leave them no slope
                self._choose_predictors(name, [each for each in candidates if each not in flags])
            else:
                self._choose_predictors(name, candidates)
                self.notices += [
                    flag_notice(name, each, self.rules) for each in flags[:1] if not choices.spec.donor_group
                ]
            if choices.spec.method != "sample":
                chooser = Chooser(name, choices, overview)
                if name in departures:
                    chooser.choose_flexible(departures[name], is_flagged=bool(flags))
                chooser.choose(odd_outcome=errors in ("mixture", "varying"))
            self._remark_on(name, choices)
        compatible = [each.spec for each in self._choices.values() if each.spec.compatible]
        for name in {name for each in compatible for name in each.predictors or ()} - {*self.rules.analysis_variables}:
            choices = self._choices[name]
            # A method that was chosen on the variable's own scale keeps that scale.
            if (
                choices.spec.transform is None
                and choices.spec.method in ("none", "pmm")
                and suits_logarithm(name, overview)
            ):
                choices.make("transform", "log", "It relates to the analysis variables best on the log scale.")

    def _departures(self, flexible: list[str], candidates: list[str], errors: str | None) -> dict[str, Departure]:
        """For each variable that has one, the reason to draw it flexibly."""
        rules, stated = self.rules, self._stated
        if not rules.model:
            return dict.fromkeys(flexible, Departure("With no model stated, its curves and products are kept for any"))
        drawn = [name for name in flexible if name in (*rules.analysis_variables, *rules.picking)]
        asked = [name for name in drawn if stated[name].targeted or stated[name].method == "flexible"]
        keys = rules.structure.keys if rules.structure else ()
        auxiliary = [name for name in candidates if name not in (*rules.analysis_variables, *keys)]
        found = departure_of(self._overview, drawn, auxiliary, errors) if drawn != asked else None
        departures = dict.fromkeys(drawn, found) if found else dict.fromkeys(asked, Departure("It is to be targeted"))
        for name in drawn:
            if reason := in_place_of_compatible(name, self._choices[name].spec, rules):
                departures.setdefault(name, reason)
        return departures

    def _choose_errors(self, imputed: list[str]) -> str | None:
        """Those of the analysis model, where draws will be made from it."""
        rules = self.rules
        drawn = set(imputed).intersection(rules.analysis_variables)
        if not rules.model or not drawn.difference(rules.outcomes if rules.model.family.is_least_squares else ()):
            return None
        if rules.model.random:  # random slopes make the spread vary, and the model knows it
            return None
        outcome = self._choices[name := rules.outcomes[0]]
        if outcome.spec.errors is None and self._scheme != "joint" and (odd := odd_errors(self._overview)):
            outcome.make("errors", *odd)
        if outcome.spec.errors == "varying" and not rules.structure:
            message = (
                f"The spread of {name!r} around the model varies with its terms. The imputations allow for that, but "
                "ordinary standard errors do not: ask for robust ones."
            )
            self._notice("varying_spread", name, message)
        return outcome.spec.errors

    def _choose_predictors(self, name: str, candidates: list[str]) -> None:
        choices, stated = self._choices[name], self._choices[name].spec
        is_served = self._stated_blocks or name in self.rules.analysis_variables
        if stated.predictors is None and is_served and (keys := blocks_for(name, self.score_blocks or {}, self.rules)):
            choices.make("blocks", keys, "It is in none of them.")
            stated = choices.spec
        reduced = {
            e for key in stated.blocks or () if key in self._stated_blocks for e in self._stated_blocks[key].variables
        }
        candidates = [each for each in candidates if each not in reduced]
        if stated.predictors is None or stated.stepwise:
            cost = equations(name, choices, self._overview)
            chosen = choose_predictors(name, stated, cost, candidates, self._overview, self._later(name))
            # A plan that is fed back must not choose again among what was chosen.
            choices.spec = stated.model_copy(update={"predictors": None, "stepwise": None})
            choices.make("predictors", *chosen)
        if problems := [f"variables.{name}.{each}" for each in term_problems(name, choices.spec, self.rules)]:
            raise SpecError(problems)

    def _later(self, name: str) -> set[str]:
        return imputed_later(name, self._one_pass, self.rules) if self._one_pass else set()

    def _require_donors(self, name: str) -> None:
        dataset, test = self.rules.dataset, self.rules.applies.get(name)
        if test and np.isnan(dataset[name].values[test.evaluate(dataset.values) != 0]).all():
            raise SpecError(
                [f"variables.{name}.applies: {name!r} has no answer in any row where this holds. Check it."]
            )

    def _remark_on(self, name: str, choices: Choices) -> None:
        spec, rules = choices.spec, self.rules
        self.notices += assumptions(name, spec, rules)
        if caveat := METHODS[spec.method].caveat:
            self._notice("weak_method", name, f"{name!r} is imputed by {spec.method!r}, which {caveat}.")
        if spec.method == "sample" and "method" in choices.reasons:
            self._notice(
                "constant" if name not in self._varying else "sampled", name, f"{name!r}: {choices.reasons['method']}"
            )
        elif not (spec.predictors or spec.blocks) and "predictors" in choices.reasons:
            self._notice(
                "no_predictors", name, f"No variable can predict {name!r}, so it follows its own distribution."
            )
        if name not in rules.analysis_variables or spec.compatible or name not in self._varying:
            return
        present = {spec.cluster, *(spec.predictors or ()), *self._later(name)}
        absent = [each for each in roles.analysed_beside(name, rules) if each not in present]
        if absent and not spec.donor_group:
            message = (
                f"{name!r} is imputed without {absent[0]!r}, which is in the analysis. That weakens their association."
            )
            self._notice("not_compatible", name, message)
        elif not spec.targeted and (terms := roles.nonlinear_terms(name, rules)):
            message = f"{name!r} is not drawn from the analysis model, so the estimate of {terms[0]} may be biased."
            self._notice("not_compatible", name, message)

    def _near_copies(self, imputed: list[str]) -> dict[str, list[str]]:
        """Among the imputed variables. Any pair with a gap that is nearly collinear gets a notice."""
        overview, dataset = self._overview, self.rules.dataset
        copies, noticed = dict[str, list[str]](), set[str]()
        for j, k in zip(*np.nonzero(np.triu(overview.strongest > thresholds.NEAR_COPY, 1)), strict=True):
            first, second = overview.names[j], overview.names[k]
            if first in imputed and second in imputed:
                copies.setdefault(first, []).append(second)
                copies.setdefault(second, []).append(first)
            gaps = len(dataset[first].missing) + len(dataset[second].missing)
            if overview.strongest[j, k] > thresholds.COLLINEAR and gaps and second not in noticed:
                noticed.add(second)
                message = (
                    f"{first!r} and {second!r} are nearly collinear (correlation {overview.strongest[j, k]:.3f}). "
                    "Both are kept, and each fills the other's gaps."
                )
                self._notice("collinear", second, message)
        return copies

    def _block(self, name: str, copies: list[str]) -> list[str]:
        spec, later = self._choices[name].spec, self.order[self.order.index(name) + 1 :]
        # A compatible draw keeps every variable of the model in view, so it cannot set one aside.
        kept = self.rules.analysis_variables if spec.compatible else ()
        if self._scheme == "joint":
            return []
        return [each for each in copies if each in later and each in (spec.predictors or ()) and each not in kept]

    def _state_type(self, column: Column, choices: Choices) -> None:
        if column.source is None and column.name in self.rules.derived:
            return
        values = "text" if column.levels else "numbers"
        reason = f"It holds two values, as {values}." if column.type == "binary" else "Read from the data."
        choices.make("type", column.type, reason)
        if column.levels and column.type != "id":
            choices.make("levels", list(column.levels), "The first is the reference.")
        for key in ("missing", "idle", "unit", "recode", "blank"):
            if (said := getattr(column.entry, key)) not in (None, [], {}):
                choices.make(key, said, "From the data dictionary.")
