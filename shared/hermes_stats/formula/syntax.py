"""The tree that formulas, conditions and derivations are parsed into."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from hermes_stats.core import InputError

_PIECES = re.compile(r"""`([^`]+)`|("[^"]*"|'[^']*')|(?<![\w.%])(and|or|not|in)(?![\w.%])|\s+""")


@dataclass(frozen=True)
class Place:
    """A stretch of what the user typed."""

    text: str
    start: int
    end: int

    @cached_property
    def label(self) -> str:
        """As typed, without spaces or backticks around names."""

        def tidy(piece: re.Match[str]) -> str:
            name, quoted, word = piece.groups()
            return name or quoted or (f"\0{word}\0" if word else "")

        joined = _PIECES.sub(tidy, self.text[self.start : self.end])
        return re.sub("\0+", " ", joined.replace("(\0", "(")).strip()

    def error(self, message: str) -> InputError:
        """The message, over the text with this stretch underlined."""
        first, last = max(self.start - 50, 0), min(self.end, self.start + 40)
        lead = ("..." if first else "") + self.text[first : self.start]
        line = lead + self.text[self.start : last + 20] + ("..." if len(self.text) > last + 20 else "")
        shown = "".join(each if each.isprintable() else " " for each in line)
        return InputError(f"{message}\n  {shown}\n  {' ' * len(lead)}{'^' * max(last - self.start, 1)}")


@dataclass(frozen=True)
class Node:
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def label(self) -> str:
        return self.place.label if self.place else getattr(self, "name", "the expression")

    def error(self, message: str) -> InputError:
        return self.place.error(message) if self.place else InputError(message)


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Text(Node):
    value: str


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Unary(Node):
    operator: str  # - not
    operand: "Expression"


@dataclass(frozen=True)
class Binary(Node):
    operator: str  # + - * / ^ < <= > >= == != and or
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True)
class Member(Node):
    """`operand in (options)`."""

    operand: "Expression"
    options: tuple["Expression", ...]


@dataclass(frozen=True)
class Call(Node):
    function: str
    arguments: tuple["Expression", ...]


Expression = Number | Text | Name | Unary | Binary | Member | Call


@dataclass(frozen=True)
class Dot(Node):
    """The `.` of a formula: every other variable."""


@dataclass(frozen=True)
class Terms(Node):
    """Terms joined from left to right. Each part follows one of the operators + - * : ^, the first a + or a -."""

    parts: tuple[tuple[str, "Side"], ...]


@dataclass(frozen=True)
class Random(Node):
    """`(terms | group)`. With `a/b` it has two groupings: by a, and by a and b together."""

    terms: "Side"
    groupings: tuple[tuple[Name, ...], ...]
    is_correlated: bool


Side = Terms | Dot | Random | Expression


@dataclass(frozen=True)
class Formula:
    outcome: Expression
    terms: Side


def quoted_name(name: str) -> str:
    """As a formula has to spell it."""
    is_keyword = name.lower() in ("and", "or", "not", "in", "true", "false")
    return name if name.isidentifier() and name.isascii() and not is_keyword else f"`{name}`"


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


def parts_of(expression: Expression) -> Iterator[Expression]:
    """Itself, and all within it."""
    yield expression
    for child in children(expression):
        yield from parts_of(child)


def names(*expressions: Expression) -> tuple[str, ...]:
    """The variables used, each once, in order of appearance."""
    found: dict[str, None] = {}
    for expression in expressions:
        if isinstance(expression, Name):
            found[expression.name] = None
        else:
            found.update(dict.fromkeys(names(*children(expression))))
    return tuple(found)
