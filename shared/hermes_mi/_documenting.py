"""Signatures and numpydoc sections that follow from the requests, so that a keyword and its text are written once."""

import re
from collections.abc import Callable, Collection
from functools import wraps
from inspect import Parameter, cleandoc, formatannotation, getmembers, signature
from typing import Any, TypeVar, cast

from hermes_protocol.keywords import Keyword, keywords_of
from hermes_stats.core import InputError, Record, suggestion

RUNNING = ("read", "workers", "progress")
Function = TypeVar("Function", bound=Callable[..., Any])

# The parameters that several functions have and no request holds, each as "type: text".
_SHARED = {
    "data": "DataFrame or path: The table, which is never changed. For a `Client`, also the id that `upload` gave.",
    "spec": "dict or path: What you know of the data, or a TOML file of that. Keywords override its keys.",
    "read": "dict: Settles a file that could be read in more than one way, such as ``{'sheet': 'Visits'}``.",
    "workers": "int: How many cores to use. By default all. It changes no number, and a server ignores it.",
    "progress": "callable: Called with the work done and the work in all, from any thread.",
    "report": "path: A .docx or .html file to write the report for a paper to.",
    "sensitivity": "Sensitivity, dict or path: A sensitivity analysis of this model, to include in the report.",
    "path": "path: The file to write. An older one is replaced only once the new one is whole.",
    "format": "str: The file's format, if its name does not tell.",
}


def documented(
    *fields: type[Record] | str,
    without: Collection[str] = (),
    unlisted: Collection[str] = (),
    returns: str = "",
    **own: str,
) -> Callable[[Function], Function]:
    """Adds the sections of a method's docstring. Its `**options` are only these records' fields and shared keywords.

    `own` has the text of parameters that are neither. Those that are `unlisted` are taken, but not shown.
    """
    keywords = keywords_of(*(each for each in fields if not isinstance(each, str)))
    texts = _SHARED | {name: f"{_type_of(each)}: {each.description}" for name, each in keywords.items()} | own

    def decorate(method: Function) -> Function:
        written = signature(method)
        parameters = {name: each for name, each in written.parameters.items() if name != "options"}
        for name in [*keywords, *(each for each in fields if isinstance(each, str))]:
            if name not in parameters and name not in without:
                default, hint = keywords[name].default if name in keywords else None, texts[name].partition(":")[0]
                parameters[name] = Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint)
        names = [name for name in parameters if name != "self"]

        @wraps(method)
        def checked(*arguments: Any, **given: Any) -> Any:
            for name in given:
                if name not in names and name not in unlisted:
                    raise InputError(f"There is no option {name!r}. {suggestion(name, names)}")
            return method(*arguments, **given)

        entries = [f"{name} : " + texts.get(name, ": ").replace(": ", "\n    ", 1) for name in names]
        public: Any = checked if "options" in written.parameters else method
        public.__signature__ = written.replace(parameters=[*parameters.values()])
        returned = [f"{_returned(method)}\n    {returns}"] if returns else []
        _add_sections(public, Parameters=entries, Returns=returned)
        return cast("Function", public)

    return decorate


def add_attributes(result: type) -> None:
    """The Attributes of a class are its properties, with their docstrings."""
    found = [(name, each) for name, each in getmembers(result) if isinstance(each, property) and name[0] != "_"]
    _add_sections(result, Attributes=[f"{name} : {_returned(e.fget)}\n    {e.__doc__}" for name, e in found])


def _add_sections(thing: Any, **sections: list[str]) -> None:
    """Between the docstring's text and its example."""
    text, prompt, example = cleandoc(thing.__doc__ or "").partition(">>>")
    sections["Examples"] = [prompt + example] if prompt else []
    headed = ("\n".join([title, "-" * len(title), *lines]) for title, lines in sections.items() if lines)
    thing.__doc__ = "\n\n".join([text.rstrip(), *headed])


def _type_of(keyword: Keyword) -> str:
    if list in keyword.types:
        return f"list[{keyword.types[1].__name__}]"
    if dict in keyword.types:
        return "dict"
    return " | ".join(dict.fromkeys(each.__name__ for each in [*keyword.types, *map(type, keyword.choices)]))


def _returned(function: Any) -> str:
    return re.sub(r"\w+\.|'", "", formatannotation(function.__annotations__["return"]))
