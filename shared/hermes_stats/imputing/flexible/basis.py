"""The terms of a flexible regression: every predictor, and the bends and products of those that matter most."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.design.prior import IMPUTATION_SD, crowding
from hermes_stats.imputing.design.state import State
from hermes_stats.imputing.draws import Visit
from hermes_stats.imputing.kernels.flexible import fill_terms

MAIN, BEND, PRODUCT = range(3)
_KNOTS = np.linspace(-1.5, 1.5, 7, dtype=np.float32)
_FEWEST_VALUES = 8  # with fewer, one bend in the middle is all that a number can show
_MOST_TERMS, _ROWS_A_TERM = 100, 3  # beside the main effects
_MOST_CELLS, _FEWEST_TERMS = 2**25, 30  # of those terms, which are held for all rows at once
_LEADING = 8  # so many predictors are crossed without any evidence for it
_CLEAR = 3.5  # standard errors, for a bend or a product among the many others
_SAME = 0.9995  # the correlation of a number's scores with those of its logarithm, or of its hazard
_SCREENED_ROWS = 20_000

Block = Sequence[int]  # the places among the inputs of one number, or of one category's levels


@dataclass(frozen=True, eq=False)
class Basis:
    """The intercept, the inputs, their bends and their products, in that order."""

    inputs: Integers  # columns of the design
    bent: Integers  # the input of each bend
    knots: Floats  # and its place
    products: Integers  # the two inputs of each
    groups: Integers  # of each term. Those of a group share a prior variance
    kinds: Integers  # of each group

    @classmethod
    def of(cls, visit: Visit, responses: Floats) -> "Basis":
        """For these responses, one a row, each of which costs a coefficient for every term."""
        if "basis" not in visit.memory:
            visit.memory["basis"] = _chosen(visit, responses)
        return visit.memory["basis"]

    @property
    def mains(self) -> slice:
        return slice(len(self.inputs) + 1)

    def precisions(self, cases: float, sd: float = IMPUTATION_SD) -> Floats:
        """The weak prior that every method has, which tightens as the terms approach the cases in number."""
        mains, others = len(self.inputs), len(self.groups) - len(self.inputs) - 1
        return np.repeat([1e-4, sd**-2 + crowding(mains, cases), crowding(mains + others, cases)], [1, mains, others])

    def matrix(self, state: State, rows: Integers) -> Floats:
        matrix = np.empty((len(self.groups), len(rows)), np.float32)
        matrix[0] = 1
        state.scores(rows, self.inputs, matrix[1 : len(self.inputs) + 1])
        fill_terms(matrix, self.bent, self.knots, self.products)
        return matrix


def _chosen(visit: Visit, responses: Floats) -> Basis:
    every = slice(None, None, len(visit.rows) // _SCREENED_ROWS + 1)
    scores, responses = visit.state.scores(visit.rows.inside[every], visit.columns[1:]), responses[:, every]
    kept, scaled = _distinct(scores)
    inputs, scores, features = visit.columns[1:][kept], scores[kept], visit.state.features
    by_variable: dict[object, list[int]] = {}
    for place, j in enumerate(inputs.tolist()):
        by_variable.setdefault(features.all[j].variables if features.all[j].indicator else j, []).append(place)
    blocks = list(by_variable.values())
    bearable = min(len(visit.rows) // _ROWS_A_TERM - len(inputs), max(_MOST_CELLS // len(visit.rows), _FEWEST_TERMS))
    room = min(_MOST_TERMS, bearable) // len(responses)
    bends, products = list[tuple[int, Floats]](), list[list[tuple[int, int]]]()
    for first, second in _by_promise(visit, inputs, blocks, scaled, responses):
        if first is not second:
            if len(pairs := [(j, k) for j in first for k in second]) <= room:
                products.append(pairs)
                room -= len(pairs)
        elif (values := len(np.unique(scores[first[0]]))) > 2:
            knots = _KNOTS if values >= _FEWEST_VALUES else np.quantile(np.unique(scores[first[0]]), [0.5])
            if len(knots) <= room:
                bends.append((first[0], knots.astype(np.float32)))
                room -= len(knots)
    sizes = [len(inputs) + 1, *(len(knots) for _, knots in bends), *map(len, products)]
    kinds = np.repeat([MAIN, BEND, PRODUCT], [1, len(bends), len(products)])
    crossed = np.array([pair for each in products for pair in each], np.int64).reshape(-1, 2)
    bent = np.array([place for place, knots in bends for _ in knots], np.int64)
    knots = np.concatenate([_KNOTS[:0], *(knots for _, knots in bends)])
    return Basis(inputs, bent, knots, crossed, np.repeat(np.arange(len(sizes)), sizes), kinds)


def _distinct(scores: Floats) -> tuple[Integers, Floats]:
    """The inputs that vary and repeat no earlier one; and those, standardised."""
    spread = scores.std(axis=1, keepdims=True)
    scaled = (scores - scores.mean(axis=1, keepdims=True)) / np.where(spread > 1e-6, spread, np.inf)
    repeats = (np.abs(np.tril(scaled @ scaled.T, -1)) > _SAME * scores.shape[1]).any(axis=1)
    kept = np.flatnonzero((spread[:, 0] > 1e-6) & ~repeats)
    return kept, scaled[kept].astype(float)


def _by_promise(
    visit: Visit, inputs: Integers, blocks: list[list[int]], scaled: Floats, responses: Floats
) -> Iterator[tuple[Block, Block]]:
    """Pairs of blocks. A block that is paired with itself stands for its bends."""
    rows, rules, features = scaled.shape[1], visit.step.rules, visit.state.features
    centred = responses - responses.mean(axis=1, keepdims=True)
    slopes = np.linalg.solve(scaled @ scaled.T + 0.01 * rows * np.eye(len(scaled)), scaled @ centred.T)
    evidence, squares = np.zeros((len(scaled),) * 2), scaled**2
    for residuals in centred - slopes.T @ scaled:
        # The residuals' own variance is added so that a cell of a few rows cannot count as clear.
        error = np.sqrt(squares * (residuals**2 + residuals.var()) @ squares.T / 2 + 1e-12)
        evidence = np.maximum(evidence, np.abs(scaled * residuals @ scaled.T) / error)

    def rank(block: Block) -> tuple[bool, float]:
        variables = features.all[inputs[block[0]]].variables
        shapes_analysis = any(name in rules.outcomes or name in rules.picking for name in variables)
        in_analysis = any(name in rules.analysis_variables for name in variables)
        return not shapes_analysis, -float(np.linalg.norm(slopes[block])) * (2 if in_analysis else 1)

    ranked = sorted(blocks, key=rank)
    pairs = [(k, k) for k in range(len(ranked))] + list(combinations(range(len(ranked)), 2))
    starts, order = np.cumsum([0, *map(len, ranked)])[:-1], [place for block in ranked for place in block]
    if ranked:
        evidence = np.maximum.reduceat(np.maximum.reduceat(evidence[np.ix_(order, order)], starts), starts, axis=1)
    clear = sorted((pair for pair in pairs if evidence[pair] > _CLEAR), key=lambda pair: -evidence[pair])
    leading = sorted((pair for pair in pairs if pair[1] < _LEADING), key=lambda pair: pair[::-1])
    return ((ranked[j], ranked[k]) for j, k in dict.fromkeys([*clear, *leading]))
