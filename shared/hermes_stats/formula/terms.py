"""R's algebra of terms: the right side of a formula as a list of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hermes_stats.core import enforce
from hermes_stats.formula.syntax import Call, Dot, Expression, Number, Random, Side, Terms

Term = tuple[Expression, ...]
# By their sets of factors, since a:b and b:a are the same term. The first spelling stands.
_TermSet = dict[frozenset[Expression], Term]


@dataclass
class Expansion:
    terms: list[Term] = field(default_factory=list)
    intercept: bool = True
    offsets: list[Expression] = field(default_factory=list)
    mentioned: list[Expression] = field(default_factory=list)  # also what was taken out again
    strata: list[Expression] = field(default_factory=list)
    random: list[Random] = field(default_factory=list)


def expand(side: Side, others: Sequence[Expression], most_terms: int) -> Expansion:
    """Main effects come first, then pairs, and so on. `others` are what a dot stands for."""
    expander = _Expander(others, most_terms)
    expander.found.terms = sorted(expander.expand(side, adding=True).values(), key=len)
    return expander.found


def has_dot(side: Side) -> bool:
    return any(has_dot(part) for _, part in side.parts) if isinstance(side, Terms) else isinstance(side, Dot)


class _Expander:
    def __init__(self, others: Sequence[Expression], most_terms: int) -> None:
        self.found = Expansion()
        self._others = others
        self._most = most_terms
        self._work = 0

    def expand(self, node: Side, adding: bool | None) -> _TermSet:
        """`adding` is False after a minus, and None within a product, where 0, 1 and offsets have no meaning."""
        match node:
            case Terms():
                return self._combine(node, adding)
            case Dot():
                return self._checked({frozenset([each]): (each,) for each in self._others})
            case Random():
                if not adding:
                    raise node.error("Add random effects on their own, as in y ~ x + (1 | patient).")
                self.found.random.append(node)
                return {}
            case Number(value):
                if value not in (0, 1) or adding is None:
                    raise node.error("A number is not a term. Put arithmetic inside I(), as in I(2 * x).")
                self.found.intercept = (value == 1) == adding
                return {}
            case Call("strata", arguments):
                if not adding:
                    raise node.error("Add strata on their own, as in Surv(time, event) ~ x + strata(centre).")
                self.found.strata += [each for each in arguments if each not in self.found.strata]
                return {}
            case Call("offset", arguments):
                if not adding or len(arguments) != 1:
                    raise node.error("Add an offset of one expression on its own, as in y ~ x + offset(log(t)).")
                if arguments[0] not in self.found.offsets:
                    self.found.offsets.append(arguments[0])
                return {}
        self.found.mentioned.append(node)
        return {frozenset([node]): (node,)}

    def _combine(self, node: Terms, adding: bool | None) -> _TermSet:
        if any(operator in "*:^" for operator, _ in node.parts):
            adding = None
        terms: _TermSet = {}
        for operator, part in node.parts:
            if operator == "^":
                terms = self._power(terms, part, node)
            elif operator == "-":
                for key in self.expand(part, None if adding is None else not adding):
                    terms.pop(key, None)
            elif operator == "+":
                self._add(terms, self.expand(part, adding).values())
            else:
                others = self.expand(part, None)
                products = self._products(terms, others)
                terms = products if operator == ":" else self._add(terms, [*others.values(), *products.values()])
        return terms

    def _power(self, terms: _TermSet, order: Side, node: Terms) -> _TermSet:
        if len(terms) == 1:
            raise node.error(f"In a formula ^ crosses terms, as in (a + b)^2. For a power write I({node.label}).")
        if not isinstance(order, Number) or order.value < 1 or not order.value.is_integer():
            raise order.error("The order of interactions is a whole number from 1, as in (a + b + c)^2.")
        crossed = terms
        for _ in range(min(int(order.value), len(terms)) - 1):
            crossed = self._products(terms, crossed)
        return crossed

    def _products(self, left: _TermSet, right: _TermSet) -> _TermSet:
        # Products that coincide add no terms but still take time, so the work is limited too.
        self._work += len(left) * len(right)
        enforce("terms", self._work // 100, "The number of products of terms in the formula, in hundreds,")
        return self._add({}, (tuple(dict.fromkeys(a + b)) for a in left.values() for b in right.values()))

    def _add(self, terms: _TermSet, more: Iterable[Term]) -> _TermSet:
        for term in more:
            terms.setdefault(frozenset(term), term)
            self._checked(terms)
        return terms

    def _checked(self, terms: _TermSet) -> _TermSet:
        if len(terms) > self._most:
            enforce("terms", len(terms), "The number of terms in the formula")
        return terms
