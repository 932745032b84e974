"""A command's flags. Typer takes only flat signatures, so the groups that commands share are spelt out for it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import partial, wraps
from inspect import Parameter, Signature, signature
from operator import itemgetter
from pkgutil import resolve_name
from typing import Annotated, Any, get_args

from typer import Option

from hermes_protocol.keywords import Keyword, keywords_of

_NEVER_SPLIT = ("contrasts", "predict")  # their items hold commas, so the flag is repeated instead


@dataclass(frozen=True)
class FlagsOf:
    """Marks a dict that is to hold a record's fields, each given by a flag with the field's description as its help."""

    record: str  # as MODULE:CLASS within `hermes_stats`, so that only the command that is run imports it
    without: tuple[str, ...] = ()


def text(placeholder: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=placeholder, help=help, show_default=False)


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command with flags in place of each parameter that is a dataclass, or is marked by `FlagsOf`."""
    flags: dict[str, Parameter] = {}
    call = _flatten(command, flags, taken=set(signature(command).parameters))

    @wraps(command)
    def flat(**given: Any) -> None:
        call(given)

    flat.__signature__ = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flags.values()])  # type: ignore[attr-defined]
    flat.__annotations__ = {name: each.annotation for name, each in flags.items()}
    return flat


def _flatten(function: Any, flags: dict[str, Parameter], taken: set[str]) -> Callable[[dict[str, Any]], Any]:
    """Adds its flags, and returns what calls it with their values. A field whose name is taken gets no flag."""
    getters: dict[str, Callable[[dict[str, Any]], Any]] = {}
    for name, parameter in signature(function).parameters.items():
        if is_dataclass(parameter.annotation):
            getters[name] = _flatten(parameter.annotation, flags, taken)
        elif isinstance(mark := (None, *get_args(parameter.annotation))[-1], FlagsOf):
            record = resolve_name(f"hermes_stats.{mark.record}")
            skipped, fields = {*taken, *flags, *mark.without}, keywords_of(record).items()
            keywords = {key: each for key, each in fields if key not in skipped and _fits_a_flag(each)}
            flags |= {key: _flag(key, each) for key, each in keywords.items()}
            getters[name] = partial(_values, keywords)
        else:
            flags[name], getters[name] = parameter, itemgetter(name)
    return lambda given: function(**{name: get(given) for name, get in getters.items()})


def _fits_a_flag(keyword: Keyword) -> bool:
    return set(keyword.types) <= {list, str, int, float, bool}


def _flag(key: str, keyword: Keyword) -> Parameter:
    """Any value is taken as text, so that the record accepts or refuses it in the same words by every route."""
    name, help = key.replace("_", "-"), keyword.description
    if keyword.default is not None:
        name, help = (f"no-{name}", f"Do not {help[0].lower()}{help[1:]}") if keyword.default else (name, help)
        annotation: Any = Annotated[bool, Option(f"--{name}", help=help)]
    elif keyword.types == [bool]:
        annotation = Annotated[bool | None, Option(f"--{name}", help=help, show_default=False)]
    elif key in _NEVER_SPLIT:
        annotation = Annotated[list[str] | None, text("TEXT", f"{help} Repeatable.", f"--{name}")]
    elif list in keyword.types:
        annotation = Annotated[list[str] | None, text("A,B", help, f"--{name}")]
    else:
        annotation = Annotated[str | None, text("N" if {int, float} & {*keyword.types} else "TEXT", help, f"--{name}")]
    return Parameter(key, Parameter.KEYWORD_ONLY, default=keyword.default and False, annotation=annotation)


def _values(keywords: dict[str, Keyword], given: dict[str, Any]) -> dict[str, Any]:
    return {key: _value(key, each, given[key]) for key, each in keywords.items()}


def _value(key: str, keyword: Keyword, given: Any) -> Any:
    if keyword.default is not None:
        return given != keyword.default
    if keyword.types == [bool]:
        return given or None  # so that the spec's own word stands
    if list in keyword.types:
        return (given if key in _NEVER_SPLIT else [item for each in given or () for item in _items(each)]) or None
    takes_count = int in (*keyword.types, *map(type, keyword.choices))
    return int(given) if takes_count and re.fullmatch(r"-?\d{1,19}", given or "") else given


def _items(listed: str) -> Iterator[str]:
    """A comma within brackets or quotes belongs to its item."""
    start, depth, quote = 0, 0, ""
    for position, character in enumerate(listed):
        if quote or character in "`'\"":
            quote = "" if character == quote else quote or character
        elif character == "," and not depth:
            yield listed[start:position].strip()
            start = position + 1
        else:
            depth += (character in "([") - (character in ")]")
    yield listed[start:].strip()
