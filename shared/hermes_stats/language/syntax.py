"""The tree that formulas, conditions and derivations are parsed into."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Text:
    value: str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Unary:
    operator: str  # - not
    operand: "Expression"


@dataclass(frozen=True)
class Binary:
    operator: str  # + - * / ^ < <= > >= == != and or
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True)
class Member:
    """`operand in (options)`."""

    operand: "Expression"
    options: tuple["Expression", ...]


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Expression", ...]


Expression = Number | Text | Name | Unary | Binary | Member | Call


def children(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Unary(_, operand):
            return (operand,)
        case Binary(_, left, right):
            return (left, right)
        case Member(operand, options):
            return (operand, *options)
        case Call(_, arguments):
            return arguments
    return ()


def names(*expressions: Expression) -> tuple[str, ...]:
    """The variables used, each once, in order of appearance."""
    found: dict[str, None] = {}
    for expression in expressions:
        inner = (expression.name,) if isinstance(expression, Name) else names(*children(expression))
        found.update(dict.fromkeys(inner))
    return tuple(found)
