"""A study as a TOML file: the keys of a spec, the data and how to read them, and the analyses."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError, create_model

from hermes_stats.core import SpecError, problems_of
from hermes_stats.imputing.plan import Spec
from hermes_stats.io.options import ReadOptions
from hermes_stats.planning.printing import table_as_toml, variables_as_toml
from hermes_stats.workflows.studying.request import StudyDefinition

_OWN = [key for key in StudyDefinition.model_fields if key != "spec"]
_FIELDS: dict[str, Any] = {
    key: (each.annotation, each) for key, each in StudyDefinition.model_fields.items() if key in _OWN
}
_File = create_model("Study", __base__=Spec, data=(str | None, None), read=(ReadOptions | None, None), **_FIELDS)


def parse_study(keys: Mapping[str, Any]) -> tuple[StudyDefinition, str | None, dict[str, Any]]:
    """With the path of its data, and the options that say how to read them."""
    try:
        _File.model_validate(keys)
        spec = {key: value for key, value in keys.items() if key in Spec.model_fields}
        study = StudyDefinition.model_validate({key: keys[key] for key in _OWN if key in keys} | {"spec": spec})
    except ValidationError as error:
        raise SpecError(problems_of(error)) from None
    return study, keys.get("data"), dict(keys.get("read") or {})


def study_as_toml(study: StudyDefinition, data: str, read: Mapping[str, Any]) -> str:
    spec = study.spec.model_dump(exclude_defaults=True)
    variables = {name: each for name, each in spec.pop("variables", {}).items() if each}
    head = {"title": study.title, "data": data, "read": dict(read) or None, "small_counts": study.small_counts}
    lines = ["# Put this file beside its data, and run: hermes-mi study study.toml --report study.docx", ""]
    lines += table_as_toml({key: value for key, value in head.items() if value is not None} | spec)
    lines += variables_as_toml(variables)
    for each in study.analyses:
        lines += ["", "[[analyses]]", *table_as_toml({"title": each.title} | each.keys)]
    return "\n".join(lines) + "\n"
