"""A plan as a spec in TOML, with the reason for each choice in a comment."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

from hermes_stats.imputing.plan import Plan

_WIDTH = 110
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def plan_as_toml(plan: Plan) -> str:
    spec = plan.spec.model_dump(exclude_none=True)
    variables = spec.pop("variables")
    spec = {key: value for key, value in spec.items() if value != []}
    lines = ["# Edit this plan as you like, and pass it back with --spec. A key that is taken out is chosen afresh."]
    lines += [line for notice in plan.notices for line in _comment(f"Notice: {notice.message}")]
    for variable in (each for each in variables.values() if each.get("derive")):
        del variable["method"]
    lines += ["", *table_as_toml(spec, plan.reasons), *variables_as_toml(variables, plan.reasons)]
    return "\n".join(lines) + "\n"


def variables_as_toml(variables: Mapping[str, dict[str, Any]], reasons: Mapping[str, str] = {}) -> Iterator[str]:
    for name, variable in variables.items():
        if bounds := variable.get("bounds"):
            variable["bounds"] = [end if each is None else each for each, end in zip(bounds, (-inf, inf), strict=True)]
        yield from ["", f"[variables.{_key(name)}]", *table_as_toml(variable, reasons, f"variables.{name}.")]


def table_as_toml(table: Mapping[str, Any], reasons: Mapping[str, str] = {}, prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        pair, reason = f"{key} = {_value(value)}", reasons.get(prefix + key)
        comment = _comment(reason) if reason else []
        if len(comment) == 1 and len(pair) + len(comment[0]) < _WIDTH:
            yield f"{pair}  {comment[0]}"
        else:
            yield from [*comment, pair]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_UNPRINTABLE.sub(" ", text), _WIDTH)]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    """JSON's numbers, strings and arrays are TOML's too, once every control character is escaped."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_value(key)} = {_value(each)}' for key, each in value.items())} }}"
    if isinstance(value, list) and (inf in value or -inf in value):
        return str(value)
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))
