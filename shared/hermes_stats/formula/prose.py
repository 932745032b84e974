"""Variables and expressions as a paper gives them: by their labels, and in words."""

from hermes_stats.core.wording import joined
from hermes_stats.data import Dataset
from hermes_stats.formula.operands import number_label
from hermes_stats.formula.syntax import Binary, Call, Expression, Member, Name, Number, Text, Unary

_OPERATORS = {
    **{"==": "was", "!=": "was not", "<": "was below", "<=": "was at most", ">": "was above", ">=": "was at least"},
    **{"+": "plus", "-": "minus", "*": "times", "/": "divided by", "^": "to the power", "and": "and", "or": "or"},
}
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_TIGHTNESS = {"or": 0, "and": 1, **dict.fromkeys(_OPPOSITES, 2), "+": 3, "-": 3, "*": 4, "/": 4, "^": 5}
_FUNCTIONS = {
    **dict.fromkeys(("I", "factor", "as.factor", "relevel", "cut", "ns", "strata", "offset"), "{}"),
    **{"log": "log {}", "log2": "log2 {}", "log10": "log10 {}", "sqrt": "square root of {}"},
    **{"scale": "standardised {}", "center": "centred {}"},
}


def label_of(name: str, dataset: Dataset, *, unit: bool = False) -> str:
    entry = dataset[name].entry if name in dataset else None
    label = (entry and entry.label) or name
    return f"{label} ({entry.unit})" if unit and entry and entry.unit and f"({entry.unit})" not in label else label


def title_of(expression: Expression, dataset: Dataset) -> str:
    """For a table or an axis: a plain variable has its unit."""
    if isinstance(expression, Name):
        return label_of(expression.name, dataset, unit=True)
    if isinstance(expression, Call) and _FUNCTIONS.get(expression.function) == "{}" and expression.arguments:
        return title_of(expression.arguments[0], dataset)
    return in_words(expression, dataset)


def in_words(expression: Expression, dataset: Dataset, within: int = 0) -> str:
    """`within` is how tightly its surroundings bind, for brackets."""
    match expression:
        case Name(name):
            return label_of(name, dataset)
        case Number(value):
            return number_label(value)
        case Text(value):
            return value
        case Unary("not", Binary(operator, left, right)) if operator in _OPPOSITES:
            return in_words(Binary(_OPPOSITES[operator], left, right), dataset, within)
        case Unary("not", Binary("and" | "or" as operator, left, right)):
            other = "or" if operator == "and" else "and"
            return in_words(Binary(other, Unary("not", left), Unary("not", right)), dataset, within)
        case Unary("not", Unary("not", operand)):
            return in_words(operand, dataset, within)
        case Unary("not", Member(operand, options)):
            return f"{in_words(operand, dataset, 3)} was not {_either(options, dataset)}"
        case Unary(operator, operand):
            return ("not " if operator == "not" else "-") + in_words(operand, dataset, 6)
        case Member(operand, options):
            words = f"{in_words(operand, dataset, 3)} was {_either(options, dataset)}"
            return f"({words})" if within > 1 else words
        case Binary("^", left, Number(2)):
            return f"{in_words(left, dataset, 6)} squared"
        case Binary(operator, left, right):
            own = _TIGHTNESS[operator]
            words = f"{in_words(left, dataset, own)} {_OPERATORS[operator]} {in_words(right, dataset, own + 1)}"
            return f"({words})" if own < within else words
        case Call(function, arguments) if function in _FUNCTIONS and (len(arguments) == 1 or "log" not in function):
            is_plain = _FUNCTIONS[function] == "{}"
            return _FUNCTIONS[function].format(in_words(arguments[0], dataset, within if is_plain else 6))
        case Call(function, arguments):
            return f"{function} of {joined(in_words(each, dataset, 6) for each in arguments)}"
    return expression.label


def _either(options: tuple[Expression, ...], dataset: Dataset) -> str:
    return joined((in_words(each, dataset) for each in options), 100, "or")
