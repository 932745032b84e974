"""The spec: what the analyst says about an imputation. Every key is optional."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, WithJsonSchema

from hermes_stats.errors import InputError, SpecError
from hermes_stats.records import Record, problems_of
from hermes_stats.tables.dataset import Entry

Family = Literal["linear", "logistic", "poisson", "cox"]


def _auto_or_count(value: Any) -> Any:
    if hasattr(value, "__index__") and not isinstance(value, bool) and value >= 1:
        return int(value)
    if isinstance(value, str) and value == "auto":
        return value
    raise ValueError('Write a whole number from 1, or "auto".')


Count = Annotated[
    int | Literal["auto"],
    BeforeValidator(_auto_or_count),
    WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 1}, {"const": "auto"}]}),
]


class VariableSpec(Entry):
    method: str = "auto"
    predictors: list[str] | None = None
    applies: str | None = None
    derive: str | None = None


class Spec(Record):
    model: str | None = None
    family: Family | None = None
    m: Count = "auto"
    iterations: Count = "auto"
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    conditions: list[str] = Field(default_factory=list)
    variables: dict[str, VariableSpec] = Field(default_factory=dict)


SpecSource = Spec | Mapping[str, Any] | str | PathLike[str] | None


def load_spec(source: SpecSource = None, **options: Any) -> Spec:
    """A spec from a dict or a TOML file. Each option that is not None overrides the key of its name."""
    if isinstance(source, Spec):
        source = source.model_dump(exclude_unset=True)
    elif isinstance(source, str | PathLike):
        source = _read_toml(Path(source))
    elif not isinstance(source, Mapping | None):
        raise InputError(f"A spec is a dict or the path of a TOML file, not a {type(source).__name__}.")
    try:
        return Spec.model_validate({**(source or {}), **{k: v for k, v in options.items() if v is not None}})
    except ValidationError as error:
        raise SpecError(problems_of(error)) from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The spec file {path} cannot be read: {error.strerror}. Check its path.") from None
    except UnicodeDecodeError:
        raise InputError(f"The spec file {path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The spec file {path} is not valid TOML: {error}.") from None
