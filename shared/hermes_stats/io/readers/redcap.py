"""A REDCap data dictionary: each field's label, its choices as value labels, and its branching logic as `applies`."""

import csv
import html
import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from hermes_stats.core import InputError, LimitError, Notice, limit
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.core.wording import first_few
from hermes_stats.data import Column, Dataset
from hermes_stats.io.cells.distinct import NUMBER, Cells, code_text
from hermes_stats.io.cells.levels import distinct_labels
from hermes_stats.io.cells.tables import type_columns
from hermes_stats.io.cells.vocabulary import words_of
from hermes_stats.io.layout.rows import Row
from hermes_stats.io.readers.decoding import as_utf8

_HEADINGS = ("field name", "field type", "field label", "choices", "branching logic")  # in a download and in the API
_FIELDS_A_COLUMN = 10  # an export may hold only a few of a project's forms
_FIXED_CHOICES = {"yesno": "0, No | 1, Yes", "truefalse": "0, False | 1, True"}
_TEST = re.compile(r"""\[(\w+)(?:\(([\w.-]+)\))?\]\s*(<>|!=|<=|>=|=|<|>)\s*("[^"]*"|'[^']*'|-?[\d.]+)""")
_OPERATORS = {"=": "==", "<>": "!="}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Field:
    label: str
    choices: dict[float | str, str]
    logic: str


def with_dictionary(columns: list[Column], notices: list[Notice], path: Path) -> Dataset:
    """A column is known by its field's name, or in an export of labels by its label."""
    fields = dict(_fields(path))
    by_label = {field.label: name for name, field in fields.items()}
    own = {
        each.name: name for each in columns if (name := each.name if each.name in fields else by_label.get(each.name))
    }
    if not own:
        raise InputError("The dictionary describes none of the columns. Download that of the data's own project.")
    dataset = type_columns((_labelled(each, fields.get(own.get(each.name, ""))) for each in columns), notices)
    by_field, untranslated, skipped = {name: dataset[column] for column, name in own.items()}, [], []
    for name, column in by_field.items():
        if logic := fields[name].logic:
            if applies := _condition(logic, by_field):
                skipped.append(replace(column, entry=column.entry.model_copy(update={"applies": applies})))
            else:
                untranslated.append(repr(column.name))
    said = [
        f"The dictionary gave {len(own):,} columns their labels, and {len(skipped):,} the condition under which they "
        "apply."
    ]
    if untranslated:
        said.append(
            f"The branching logic of {first_few(untranslated, 20)} could not be used, so all their blanks count as "
            "gaps. Write `applies` for them in the spec."
        )
    added = (Notice(code="data_dictionary", message=message) for message in said)
    return replace(dataset.with_columns(skipped), notices=(*dataset.notices, *added))


def _labelled(column: Column, field: Field | None) -> Column:
    if not field:
        return column
    cells, labels = Cells.of(column.source), list(field.choices.values())
    if (
        labels
        and not cells.coded(list(field.choices)).any()
        and (cells.absent(column.entry)[0] | cells.coded(labels)).all()
    ):
        column = replace(column, entry=column.entry.model_copy(update={"levels": labels}))
    return replace(
        column, entry=column.entry.model_copy(update={"label": field.label or None}), value_labels=field.choices
    )


def _fields(path: Path) -> Iterator[tuple[str, Field]]:
    try:
        with (
            scratch_folder() as folder,
            as_utf8(path, None, folder)[0].open(encoding="utf-8-sig", newline="") as file,
        ):
            separator = max(",;\t", key=file.readline(10_000).count)
            file.seek(0)
            rows = csv.reader(file, delimiter=separator, skipinitialspace=True)
            places = [*_places(next(filter(any, rows), []))]
            for count, row in enumerate(rows):
                if count > _FIELDS_A_COLUMN * limit("columns"):
                    raise LimitError("It has too many fields. Keep those of the export, or raise HERMES_MAX_COLUMNS.")
                yield from _of_row(*map(Row(count, [cell.strip() for cell in row]).at, places))
    except (OSError, csv.Error, InputError) as error:
        raise InputError(f"The dictionary cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _places(header: list[str]) -> Iterator[int]:
    for heading in _HEADINGS:
        if (place := next((at for at, cell in enumerate(header) if heading in words_of(cell)), None)) is None:
            raise InputError(f"Its first row has no column for the {heading}. Download it from REDCap as CSV.")
        yield place


def _of_row(name: str, kind: str, label: str, listed: str, logic: str) -> Iterator[tuple[str, Field]]:
    kind, label = words_of(kind), _plain(label)
    listed = _FIXED_CHOICES.get(kind, listed if kind in ("radio", "dropdown", "checkbox") else "")
    choices = {code.strip(): _plain(text) for code, mark, text in (e.partition(",") for e in listed.split("|")) if mark}
    if kind == "checkbox":  # a column of 0 and 1 for each choice, which is never blank
        yield from ((_box(name, code), Field(f"{label} (choice={text})", {}, "")) for code, text in choices.items())
    elif name:
        coded = {float(code) if re.match(NUMBER, code) else code: text for code, text in choices.items()}
        yield name, Field(label, distinct_labels(coded), logic)


def _box(name: str, code: str) -> str:
    return f"{name}___{re.sub(r'[^a-z0-9]', '_', code.lower())}"


def _plain(label: str) -> str:
    return " ".join(html.unescape(re.sub(r"</?[a-zA-Z][^<>]*>", " ", label)).split())


def _condition(logic: str, columns: Mapping[str, Column]) -> str | None:
    """None unless it is made of comparisons with a value, joined by `and` and `or`."""
    between, tests = _TEST.split(logic)[:: _TEST.groups + 1], [_test(columns, *each) for each in _TEST.findall(logic)]
    joins = [r"[(\s]*", *[r"[)\s]*(and|or)[(\s]*"] * (len(tests) - 1), r"[)\s]*"]
    if not tests or not all(tests) or not all(map(re.fullmatch, joins, map(str.lower, between))):
        return None
    if "".join(between).count("(") != "".join(between).count(")"):
        return None
    joined = (re.sub(r"(and|or)", r" \1 ", "".join(text.lower().split())) for text in between)
    return "".join(text + (test or "") for text, test in zip(joined, [*tests, ""], strict=True))


def _test(columns: Mapping[str, Column], name: str, box: str, sign: str, value: str) -> str | None:
    column, value, sign = columns.get(_box(name, box) if box else name), value.strip("'\""), _OPERATORS.get(sign, sign)
    if column is None or "`" in column.name or column.type in ("id", "text"):
        return None
    name, is_figure = column.name if column.name.isidentifier() else f"`{column.name}`", re.match(NUMBER, value)
    if not column.levels:
        is_date = column.type == "date" and re.fullmatch(r"\d{4}-\d\d-\d\d", value)
        return f"{name} {sign} {value!r}" if is_date else f"{name} {sign} {value}" if is_figure else None
    labels = {"1": "Checked", "0": "Unchecked"} if box else {code_text(k): v for k, v in column.value_labels.items()}
    if sign in _ORDER:
        if not is_figure or not all(re.match(NUMBER, code) for code in labels):
            return None
        wanted = [label for code, label in labels.items() if _ORDER[sign](float(code), float(value))]
    else:
        wanted = [labels.get(value, value)]
    quoted = [f'"{each}"' if "'" in each else f"'{each}'" for each in wanted if each in column.levels]
    if not quoted or any("'" in each and '"' in each for each in wanted):
        return None
    return f"{name} in ({', '.join(quoted)})" if sign in _ORDER else f"{name} {sign} {quoted[0]}"
