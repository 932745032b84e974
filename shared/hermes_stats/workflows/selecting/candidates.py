"""The terms to choose among, and the rules on which may come and go."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from hermes_stats.core import InputError
from hermes_stats.formula import Expression, Name, names, quoted_name
from hermes_stats.formula.syntax import Place
from hermes_stats.models.model import Model

Present = frozenset[str]  # the labels of a model's terms


@dataclass(frozen=True)
class Term:
    """All the coefficients of a category, or of an interaction, are one term."""

    text: str  # as a formula has it
    parts: frozenset[Expression]
    variables: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Candidates:
    model: Model
    terms: dict[str, Term]  # by label, in the model's order
    forced: Present = frozenset()

    @classmethod
    def of(cls, model: Model) -> "Candidates":
        if not model.has_level:
            raise InputError(f"Selection needs a model with an intercept, and {model.text!r} has none. Put it back.")
        written = {id(each.operand): expression for expression, each in model.predictors.items()}
        terms = {}
        for column in model.columns:
            parts = [each.expression if each.part else written[id(each.operand)] for each in column.factors]
            terms[column.term] = Term(":".join(map(source, parts)), frozenset(parts), column.variables)
        if not terms:
            raise InputError(f"The model {model.text!r} has no term to choose. List the candidates after the ~.")
        return cls(model, terms)

    @property
    def outcome(self) -> str:
        parts = ", ".join(map(source, self.model.outcome))
        return f"Surv({parts})" if self.model.family.is_survival else parts

    def formula(self, texts: Iterable[str]) -> str:
        offsets = [f"offset({source(each)})" for each in self.model.offsets]
        return f"{self.outcome} ~ {' + '.join([*texts, *offsets]) or 1}"

    def named(self, text: str) -> list[str]:
        """A variable names each main effect that it is in, such as x and I(x^2). Anything else names one term."""
        main = [label for label, term in self.terms.items() if len(term.parts) == 1 and text in term.variables]
        sides = sorted(Place(text, 0, len(text)).label.split(":"))
        return main or [label for label in self.terms if sorted(label.split(":")) == sides]

    def forcing(self, texts: Iterable[str]) -> "Candidates":
        labels = {label for text in texts for label in self.named(text)}
        return replace(self, forced=frozenset(labels.union(*map(self._margins, labels))))

    def in_order(self, present: Iterable[str]) -> list[str]:
        wanted = set(present)
        return [label for label in self.terms if label in wanted]

    def variables(self, present: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(name for label in self.in_order(present) for name in self.terms[label].variables))

    def removable(self, present: Present) -> list[str]:
        """An interaction keeps its main effects."""
        return self.in_order(present.difference(self.forced, *map(self._margins, self.in_order(present))))

    def addable(self, present: Present) -> list[str]:
        return [label for label in self.terms if label not in present and present.issuperset(self._margins(label))]

    def _margins(self, label: str) -> list[str]:
        parts = self.terms[label].parts
        return [other for other, term in self.terms.items() if term.parts < parts] if len(parts) > 1 else []


def source(expression: Expression) -> str:
    """The expression as it was typed."""
    if isinstance(expression, Name) or expression.place is None:
        (name,) = names(expression)
        return quoted_name(name)
    return expression.place.text[expression.place.start : expression.place.end]
