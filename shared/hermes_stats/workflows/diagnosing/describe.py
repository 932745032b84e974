"""A dataset before it is imputed: what is missing, why it may be, and what could predict it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hermes_stats.core import Floats, Notice, Tick, no_tick, one_blas_thread
from hermes_stats.data import Dataset, any_gap, at_most
from hermes_stats.imputing.plan import Rules, Spec
from hermes_stats.planning.intake.doubts import duplicate_rows, repeated_rows, variable_doubts
from hermes_stats.planning.prepare import prepare
from hermes_stats.workflows.diagnosing import differences, patterns, regressions
from hermes_stats.workflows.diagnosing.description import Comparison, Description, MarTest, NumericModel
from hermes_stats.workflows.diagnosing.encoding import Encoding, zero_filled
from hermes_stats.workflows.diagnosing.little import little
from hermes_stats.workflows.diagnosing.mechanism import mechanism
from hermes_stats.workflows.diagnosing.pairs import pairs as pair_figures
from hermes_stats.workflows.diagnosing.visits import dropout

_MOST_PATTERNS, _MOST_PAIRS = 1_000, 4_000
_MOST_CELLS, _FEWEST_ROWS, _MOST_VARIABLES = 1_000_000, 2_000, 250
_MOST_ROWS_OF_A_MODEL = 10_000


def check(dataset: Dataset, spec: Spec) -> Rules:
    """Only what the spec says of the data matters here: types, codes, `applies`, `derive`, predictors and the model."""
    rules = Rules.bind(prepare(dataset, spec), spec)
    for variable in spec.variables.values():
        rules.dataset.select(variable.predictors or ())
    return rules


def describe(
    dataset: Dataset,
    spec: Spec | None = None,
    pairs: int | None = None,
    tick: Tick = no_tick,
    followed_up: str | None = None,
) -> Description:
    """`pairs` is the most candidate predictors to list for each variable. `tick` may raise to cancel."""
    spec = spec or Spec()
    rules = check(dataset, spec)
    tests, remarks = _from_outside(dataset, spec, rules, followed_up, tick)
    dataset = rules.dataset
    with one_blas_thread(), np.errstate(all="ignore"):
        common, count = patterns.patterns(dataset, _MOST_PATTERNS)
        gaps = _Gaps(rules, spec, tick)
        doubts = [*duplicate_rows(dataset, spec), *variable_doubts(dataset, dataset.names)]
        doubts += repeated_rows(dataset, rules.structure)
        return Description(
            rows=dataset.rows,
            complete_rows=int(np.sum(~any_gap(dataset))),
            variables=patterns.variables(dataset),
            patterns=common,
            pattern_count=count,
            monotone=patterns.is_monotone(dataset),
            little=little(dataset, [name for name in gaps.encoding.own if name not in rules.derived]),
            **gaps.findings(pairs),
            dropout=list(dropout(rules)) or None,
            mar_tests=tests,
            notices=[*dataset.notices, *doubts, *gaps.notices, *remarks],
        )


def _from_outside(
    dataset: Dataset, spec: Spec, rules: Rules, followed_up: str | None, tick: Tick
) -> tuple[list[MarTest] | None, list[Notice]]:
    if followed_up is None and not any(each.is_known or each.distribution for each in spec.variables.values()):
        return None, []
    from hermes_stats.planning.checking import checked  # only these tests need the sampler
    from hermes_stats.workflows.diagnosing.outside.followed_up import recovered
    from hermes_stats.workflows.diagnosing.outside.mar_tests import mar_tests

    checked(dataset, spec)
    followed = None if followed_up is None else recovered(followed_up, rules.dataset, has_all_rows=not spec.include)
    with np.errstate(all="ignore"):
        return mar_tests(dataset, spec, rules, followed, tick)


class _Gaps:
    """The findings that relate variables to each other. On a large table they rest on a sample.

    What follows from a variable tells nothing new about it, so it is never among its predictors.
    """

    def __init__(self, rules: Rules, spec: Spec, tick: Tick) -> None:
        self._rules, self._spec, self._tick = rules, spec, tick
        dataset, self.notices = rules.dataset, list[Notice]()
        names = list(dict.fromkeys([*rules.analysis_variables, *dataset.names]))[:_MOST_VARIABLES]
        self._sample = sample = at_most(dataset, max(_MOST_CELLS // max(len(names), 1), _FEWEST_ROWS))
        self.encoding = Encoding(sample, sorted(names, key=dataset.names.index))
        self._matrix = self.encoding.matrix(sample.values)
        self._incomplete = [name for name in self.encoding.own if len(sample[name].missing)]
        if len(names) < len(dataset.columns):
            message = f"Only the first {len(names)} variables, the model's among them, were related to each other."
            self.notices.append(Notice(code="too_wide", message=message))
        if sample.rows < dataset.rows and self._incomplete:
            message = (
                f"Counts and patterns are of all rows. The other figures rest on {sample.rows:,} or fewer, at random."
            )
            self.notices.append(Notice(code="sampled_rows", message=message))

    def findings(self, pairs: int | None) -> dict[str, Any]:
        names, encoding, matrix = self._incomplete, self.encoding, self._matrix
        if not encoding.terms or not any_gap(self._sample).any():
            return {}
        gaps = np.array([1.0 * any_gap(self._sample), *(patterns.gap_indicator(self._sample[name]) for name in names)])
        filled, most = zero_filled(matrix), self._most_pairs() if pairs is None else pairs
        return {
            "comparisons": list(self._comparisons(gaps)),
            "mechanisms": [
                mechanism(name, encoding, filled, own, self._rules.downstream(name))
                for name, own in zip(self._ticking(names), gaps[1:], strict=True)
            ],
            "pairs": pair_figures(encoding, matrix, names, gaps[1:], most) if most and names else [],
            "models": list(self._models()),
        }

    def _ticking(self, names: list[str]) -> Iterator[str]:
        for name in names:
            self._tick()
            yield name

    def _most_pairs(self) -> int:
        most = _MOST_PAIRS // max(len(self._incomplete), 1)
        if most < len(self.encoding.own) - 1:
            message = f"Each variable lists only its {most} best candidate predictors. For more, set `pairs`."
            self.notices.append(Notice(code="pairs_capped", message=message))
        return most

    def _comparisons(self, gaps: Floats) -> Iterator[Comparison]:
        model, dates = self._rules.model, [column.name for column in self._sample if column.type == "date"]
        follow_up = (
            model.response(self._sample.values)[:2] if model and model.family.is_survival and not model.beside else None
        )
        found = differences.differences(self.encoding, self._matrix, gaps, dates)
        for name, own, rows in zip([None, *self._incomplete], gaps, found, strict=True):
            yield Comparison(
                variable=name,
                complete_rows=int(np.sum(own == 0)),
                incomplete_rows=int(np.sum(own == 1)),
                differences=rows,
                survival=differences.survival(follow_up[0], follow_up[1], own) if follow_up else None,
            )

    def _models(self) -> Iterator[NumericModel]:
        encoding = self.encoding
        matrix = encoding.matrix(at_most(self._sample, _MOST_ROWS_OF_A_MODEL).values)
        for name in self._ticking(self._incomplete):
            if self._sample[name].type == "numeric" and name not in self._rules.derived:
                stated = self._spec.variables[name].predictors if name in self._spec.variables else None
                predictors = stated or regressions.best_predictors(name, encoding, matrix, self._rules.downstream(name))
                if found := regressions.numeric_model(name, predictors, encoding, matrix):
                    yield found
