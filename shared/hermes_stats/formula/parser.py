"""Text to syntax trees."""

import math
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Transformer_NonRecursive, Tree, UnexpectedCharacters, UnexpectedToken, v_args
from lark.exceptions import VisitError

from hermes_stats.core import InputError, enforce
from hermes_stats.formula.syntax import (
    Binary,
    Call,
    Dot,
    Expression,
    Formula,
    Member,
    Name,
    Number,
    Place,
    Random,
    Terms,
    Text,
    Unary,
)

GRAMMAR = r"""
formula: either "~" terms
?terms: (PLUS | MINUS)? crossed ((PLUS | MINUS) crossed)*
?crossed: joined (STAR joined)* -> terms
?joined: raised (COLON raised)* -> terms
?raised: term (CARET number)? -> terms
?term: number | name | call | "." -> dot | "(" terms ")" -> group | "(" terms OR grouping ")" -> random
grouping: (name | call) ((SLASH | COLON) (name | call))*

expression: either
?either: both | either OR both -> binary
?both: negated | both AND negated -> binary
?negated: compared | NOT negated -> unary
?compared: sum | sum COMPARE sum -> binary | sum _IN _options -> member | sum NOT _IN _options -> non_member
_options: _C? "(" _list ")" | "[" _list "]"
_list: sum ("," sum)*
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product (STAR | SLASH) signed -> binary
?signed: power | (PLUS | MINUS) signed -> unary
?power: atom | atom CARET signed -> binary
?atom: number | name | call | TEXT -> text | TRUTH -> truth | "(" either ")" -> group
call: NAME "(" argument ("," argument)* ")"
?argument: either | NAME "=" either -> keyword
name: NAME | QUOTED
number: NUMBER

OR.2: /or(?![\w.])|\|\|?/
AND.2: /and(?![\w.])|&&?/
NOT.2: /not(?![\w.])|!(?!=)/
_IN.2: /in(?![\w.])|%in%/
_C.2: /c(?=\s*\()/
TRUTH.2: /(TRUE|FALSE|True|False|true|false)(?![\w.])/
CARET.2: "^" | "**"
COMPARE: /[<>]=?|[=!]=/
PLUS: "+"
MINUS: "-"
STAR: "*"
SLASH: "/"
COLON: ":"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /([^\W0-9]|\.(?=[^\W0-9]))([\w.]|[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0eff])*/
QUOTED: /`[^`]+`/
TEXT: /"[^"]*"|'[^']*'/
%ignore /\s+/
"""

_SPELLINGS = {"OR": "or", "AND": "and", "NOT": "not", "CARET": "^"}
_REMEDIES = {
    "=": "Write == to compare.",
    "/": "Write I(a/b) for a ratio, or a + a:b for b within a.",
    "~": "Only a formula has a ~, and it has one: outcome ~ terms.",
    "|": "Put random effects in brackets of their own, as in y ~ x + (1 | patient).",
    "`": "Close the name with another backtick.",
    "'": "Close the text with another quote.",
    '"': "Close the text with another quote.",
}
_REMEDIES_BY_KIND = {
    "COMPARE": "Join two comparisons with `and`. In a formula, put a comparison inside I().",
    "TEXT": "Quotes hold a level. Put backticks around the name of a variable.",
    "NAME": "Put an operator before it, or backticks around a name that holds spaces or starts with a digit.",
}


def parse_expression(text: str) -> Expression:
    enforce("formula_length", len(text), "The length of the expression")
    return _parse(text, "expression")


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise InputError(f'A model is a formula in text, such as "y ~ a + b", not a {type(text).__name__}.')
    enforce("formula_length", len(text), "The length of the formula")
    if "~" not in text:
        raise Place(text, 0, len(text)).error("The formula has no ~. Write it as outcome ~ terms, such as y ~ a + b.")
    return _parse(text, "formula")


@cache
def _parser(start: str) -> Lark:
    return Lark(GRAMMAR, parser="lalr", start=start, propagate_positions=True)


@lru_cache(maxsize=256)
def _parse(text: str, start: str) -> Any:
    try:
        tree = _parser(start).parse(text)
    except UnexpectedToken as error:
        raise _unexpected(text, start, error.token.type, str(error.token), error.token.start_pos or 0) from None
    except UnexpectedCharacters as error:
        raise _unexpected(text, start, "", error.char, error.pos_in_stream or 0) from None
    enforce("formula_depth", _depth(tree), f"The nesting of the {start}")
    try:
        return _Builder(text).transform(tree)
    except VisitError as error:
        raise error.orig_exc from None


def _unexpected(text: str, what: str, kind: str, token: str, position: int) -> InputError:
    if kind == "$END":
        remedy = "Close the bracket." if text.count("(") > text.count(")") else "A name or a number must follow."
        return Place(text, len(text), len(text)).error(f"The {what} ends too soon. {remedy}")
    otherwise = "Check what stands before it; a name with such a sign needs backticks."
    remedy = _REMEDIES.get(token) or _REMEDIES_BY_KIND.get(kind, otherwise)
    message = f"The {what} has an unexpected {token[:40]!r} at position {position + 1}. {remedy}"
    return Place(text, position, position + len(token)).error(message)


def _depth(tree: Tree[Token]) -> int:
    """Without recursion, which is what the limit is there to protect."""
    waiting, deepest = [(tree, 0)], 0
    while waiting:
        node, depth = waiting.pop()
        deepest = max(deepest, depth)
        nests = node.data != "terms" or len(node.children) > 1
        waiting += [(child, depth + nests) for child in node.children if isinstance(child, Tree)]
    return deepest


@v_args(meta=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    def __init__(self, text: str) -> None:
        super().__init__(visit_tokens=False)
        self._text = text

    def _at(self, meta: Any) -> Place:
        return Place(self._text, meta.start_pos, meta.end_pos)

    def formula(self, meta: Any, items: list[Any]) -> Formula:
        return Formula(*items)

    def terms(self, meta: Any, items: list[Any]) -> Any:
        if len(items) == 1:
            return items[0]
        signed: list[Any] = items if len(items) % 2 == 0 else [Token("PLUS", "+"), *items]
        return Terms(tuple(zip(map(_operator, signed[::2]), signed[1::2], strict=True)), place=self._at(meta))

    def group(self, meta: Any, items: list[Any]) -> Any:
        return items[0]

    expression = group

    def random(self, meta: Any, items: list[Any]) -> Random:
        return Random(items[0], items[2], items[1] != "||", place=self._at(meta))

    def grouping(self, meta: Any, items: list[Any]) -> tuple[tuple[Name, ...], ...]:
        keys = [_grouping_name(each) for each in items[::2]]
        return tuple(tuple(keys[:count]) for count, sign in enumerate([*items[1::2], "/"], 1) if sign == "/")

    def dot(self, meta: Any, items: list[Any]) -> Dot:
        return Dot(place=self._at(meta))

    def binary(self, meta: Any, items: list[Any]) -> Binary:
        return Binary(_operator(items[1]), items[0], items[2], place=self._at(meta))

    def unary(self, meta: Any, items: list[Any]) -> Any:
        sign, operand = items
        if sign == "-" and isinstance(operand, Number):
            return Number(-operand.value, place=self._at(meta))
        return operand if sign == "+" else Unary(_operator(sign), operand, place=self._at(meta))

    def member(self, meta: Any, items: list[Any]) -> Member:
        return Member(items[0], tuple(items[1:]), place=self._at(meta))

    def non_member(self, meta: Any, items: list[Any]) -> Unary:
        return Unary("not", Member(items[0], tuple(items[2:]), place=self._at(meta)), place=self._at(meta))

    def call(self, meta: Any, items: list[Any]) -> Call:
        return Call(str(items[0]), tuple(items[1:]), place=self._at(meta))

    def keyword(self, meta: Any, items: list[Any]) -> Call:
        """As a call of `name=`, which only the functions that take it can read."""
        return Call(f"{items[0]}=", (items[1],), place=self._at(meta))

    def name(self, meta: Any, items: list[Any]) -> Name:
        return Name(str(items[0]).strip("`"), place=self._at(meta))

    def number(self, meta: Any, items: list[Any]) -> Number:
        if math.isinf(value := float(items[0])):
            raise self._at(meta).error("This number is too large. Write one below 1e308.")
        return Number(value, place=self._at(meta))

    def text(self, meta: Any, items: list[Any]) -> Text:
        return Text(items[0][1:-1], place=self._at(meta))

    def truth(self, meta: Any, items: list[Any]) -> Number:
        return Number(float(items[0].lower() == "true"), place=self._at(meta))


def _grouping_name(node: Name | Call) -> Name:
    match node:
        case (Name() as name) | Call("factor" | "as.factor", (Name() as name,)):
            return name
    raise node.error("Random effects are by a variable, as in (1 | patient). Derive this one in the spec.")


def _operator(token: Token) -> str:
    return _SPELLINGS.get(token.type, str(token))
