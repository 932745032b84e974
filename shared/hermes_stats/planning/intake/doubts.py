"""What a careful analyst checks first: slips of typing or unit, rows that come twice, and levels that are one.

Nothing is changed. Each notice gives the line of the spec that would settle it.
"""

import json
import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher

import numpy as np

from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.core import Flags, Floats, Notice
from hermes_stats.core.formatting import counted
from hermes_stats.core.wording import first_few, rows_in_words
from hermes_stats.data import Column, Dataset, observed_values
from hermes_stats.imputing.plan import Spec
from hermes_stats.io.cells import grades
from hermes_stats.io.cells.dates import dates_of
from hermes_stats.io.cells.distinct import as_text, code_text
from hermes_stats.io.cells.recoding import cells_of
from hermes_stats.io.cells.vocabulary import words_of
from hermes_stats.planning import thresholds
from hermes_stats.planning.intake.inclusion import cell_codes, first_alike

_MOST_LISTED = 8


def variable_doubts(dataset: Dataset, names: Iterable[str]) -> Iterator[Notice]:
    coded = {each.variable: each.message for each in dataset.notices if each.code == "suspicious_code"}
    for column in dataset.select(dict.fromkeys(names)):
        if column.type in ("numeric", "date"):
            yield from _far_values(column, coded.get(column.name, ""))
        elif column.type != "id" and 1 < len(column.levels) <= thresholds.MOST_LEVELS:
            yield from _similar_levels(column)
            yield from _unordered(column)


def repeated_rows(dataset: Dataset, structure: Structure | None) -> Iterator[Notice]:
    """Of identifiers that tell more rows apart than the clusters do."""
    for column in (each for each in dataset if each.type == "id" and not (structure and each.name in structure.keys)):
        counts = np.bincount(cell_codes(column)[~np.isnan(column.values)])
        if (repeats := int((counts > 1).sum())) and not (
            structure and np.count_nonzero(counts) <= len(structure.levels[0])
        ):
            message = (
                f"{column.name!r} repeats: {repeats:,} of its {np.count_nonzero(counts):,} values have more than one "
                "row. Each row counts as another patient, so intervals may be too narrow. If those rows belong "
                f"together, write cluster = {_toml(column.name)} in the spec"
            ) + (f", or add (1 | {column.name}) to a mixed model." if structure else ".")
            yield Notice(code="repeated_rows", variable=column.name, message=message)


def duplicate_rows(dataset: Dataset, spec: Spec) -> Iterator[Notice]:
    """Unless the table has so few distinct cells that two patients could well be alike."""
    firsts = first_alike(dataset) if spec.duplicates is None else np.arange(dataset.rows)
    if not len(copies := np.flatnonzero(firsts != np.arange(dataset.rows))):
        return
    originals = np.unique(firsts)
    chance = np.full(len(copies), float(len(originals)) ** 2)
    for codes in map(cell_codes, dataset):
        others = np.bincount(codes[originals])[codes[copies]] - 1
        chance *= np.maximum(others, 0.1) / len(originals)
    is_keyed = any(each.type == "id" and not np.isnan(each.values[copies]).any() for each in dataset)
    if is_keyed or np.mean(chance < thresholds.DUPLICATE_CHANCE) > 0.5:
        pairs = first_few(f"{row + 1} as {firsts[row] + 1}" for row in copies)
        message = (
            f"{counted(len(copies), 'row')} of the data {'are' if len(copies) > 1 else 'is'} the same in every cell as "
            f'an earlier one: row {pairs}. To leave the copies out, write duplicates = "drop" in the spec; if they are '
            'meant, duplicates = "keep".'
        )
        remedies = 'duplicates = "drop"', 'duplicates = "keep"'
        yield Notice(code="duplicate_rows", message=message, first_row=int(copies[0]) + 1, remedies=remedies)


def _far_values(column: Column, coded: str) -> Iterator[Notice]:
    """`coded` is the notice on its missing codes, whose values need no second one."""
    observed = observed_values(column)
    if len(observed) < thresholds.FAR_ROWS:
        return
    low, high = _usual_range(np.sort(observed), is_date=column.type == "date")
    if not (far := (column.values < low) | (column.values > high)).any():
        return
    texts = _texts(column, far)
    if not (texts := {value: text for value, text in texts.items() if not _is_listed(text, coded)}):
        return
    rows, ends = (
        np.flatnonzero(np.isin(column.values, list(texts))),
        _texts(column, np.isin(column.values, [low, high])),
    )
    shown, remedies = dict(list(texts.items())[:_MOST_LISTED]), []
    message = (
        f"{column.name!r} has {first_few(texts.values())} in {rows_in_words(rows)}, far from its other values, which "
        f"run from {' to '.join(ends.values())}. "
    )
    factor = next((each for each in thresholds.UNIT_FACTORS if all(low <= v * each <= high for v in texts)), None)
    if factor and column.type == "numeric":
        pairs = ", ".join(f"{_toml(text)} = {value * factor:.6g}" for value, text in shown.items())
        message += f"Times {factor:.4g} they would fit, as after a slip of unit: if so, write recode = {{ {pairs} }}"
        message += " for it in the spec, or for gaps "
        remedies.append(f"recode = {{ {pairs} }}")
    else:
        message += "If that is a slip, correct it, or write in the spec "
    listed = ", ".join(text if text == code_text(value) else _toml(text) for value, text in shown.items())
    more = " List the others likewise." if len(shown) < len(texts) else ""
    yield Notice(
        code="suspicious_value",
        variable=column.name,
        message=f"{message}missing = [{listed}].{more}",
        first_row=int(rows[0]) + 1,
        remedies=(*remedies, f"missing = [{listed}]"),
    )


def _usual_range(ordered: Floats, *, is_date: bool) -> tuple[float, float]:
    """Up to the first gap on each side that is wider than all the usual values together.

    A long tail has such gaps too, but not on the scale of its logarithm. A lost digit shows only on that scale.
    """
    if ordered[0] < 0 or ordered[-1] == 0 or is_date:
        upward, downward = _gaps(ordered, 2), _gaps(-ordered[::-1], 2)
    else:
        logs = np.log(np.maximum(ordered, ordered[ordered > 0][0]))
        upward, downward = _gaps(ordered, 1) & _gaps(logs, 1), _gaps(-ordered[::-1], 0.5)
        downward &= _gaps(-logs[::-1], 1) | (ordered[-2::-1] == 0)
    return _last_usual(ordered[::-1], downward), _last_usual(ordered, upward)


def _gaps(ordered: Floats, widths: float) -> Flags:
    """After each value above the median, whether the next lies so many times as far off as the first decile does."""
    width = ordered[:-1] - ordered[len(ordered) // 10]
    return (np.diff(ordered) > widths * width) & (width > 0) & (np.arange(len(width)) >= len(ordered) // 2)


def _last_usual(ordered: Floats, gaps: Flags) -> float:
    for place in np.flatnonzero(gaps):
        usual, beyond = ordered[: place + 1], ordered[place + 1 :]
        is_pile = len(beyond) > thresholds.FAR_PILE * len(ordered) and not np.ptp(beyond)
        if not is_pile and np.count_nonzero(np.diff(usual)) >= thresholds.FEW_VALUES:
            return float(usual[-1])
    return float(ordered[-1])


def _texts(column: Column, rows: Flags) -> dict[float, str]:
    """Each value in these rows, from the lowest, as its first cell spells it."""
    values, firsts = np.unique(column.values[rows], return_index=True)
    if column.source is None:
        texts = as_text(dates_of(values)).to_pylist() if column.type == "date" else [f"{e:.6g}" for e in values]
    else:
        cells = cells_of(column)
        places = cells.positions[np.flatnonzero(rows)[firsts]]
        texts = [
            cells.trimmed[at].as_py() if at >= 0 else code_text(v)
            for at, v in zip(places, values.tolist(), strict=True)
        ]
    return dict(zip(values.tolist(), texts, strict=True))


def _is_listed(text: str, message: str) -> bool:
    return any(re.search(rf'[\[ ]"?{re.escape(text)}(\.0*)?"?[,\]]', line) for line in message.split("missing = ")[1:])


def _similar_levels(column: Column) -> Iterator[Notice]:
    counts = np.bincount(observed_values(column).astype(np.intp), minlength=len(column.levels))
    ranked = [(column.levels[at], words_of(column.levels[at]), counts[at]) for at in np.argsort(-counts) if counts[at]]
    same = {}
    for at, (level, text, count) in enumerate(ranked):
        alike = [other for other, full, more in ranked[:at] if _is_variant(level, text, other, full, count / more)]
        if len(alike) == 1 and alike[0] not in same:
            same[level] = alike[0]
    if same:
        pairs = ", ".join(f"{_toml(level)} = {_toml(other)}" for level, other in same.items())
        message = (
            f"{column.name!r} has levels that may be spellings of another: "
            f"{first_few(f'{level!r} of {other!r}' for level, other in same.items())}. If so, write "
            f"recode = {{ {pairs} }} for it in the spec."
        )
        yield Notice(
            code="similar_levels", variable=column.name, message=message, remedies=(f"recode = {{ {pairs} }}",)
        )


def _is_variant(level: str, text: str, other: str, full: str, share: float) -> bool:
    """`text` and `full` are the words of the rarer level and of the other. Figures and signs tell levels apart."""
    marks = [re.findall(r"\d+|[<>≤≥+]|-$|\b[ivx]+\b|(?<= )[a-z]$", each.lower()) for each in (level, other)]
    if marks[0] != marks[1] or not (text := text.replace(" ", "")).isalnum() or text.isdecimal():
        return False
    shorter, longer = sorted((text, full := full.replace(" ", "")), key=len)
    if shorter == longer:
        return len(shorter) > 2
    is_word = " " not in (level if longer == text else other).strip()
    if longer.startswith(shorter) and is_word and (len(shorter) == 1 or level.endswith(".")):  # M for male
        return len(longer) > 2 or longer in ("no", "ja", "si")
    if len(longer) < 4 or text[0] != full[0] or len(longer) - len(shorter) > 1 or share > thresholds.RARE_SPELLING:
        return False
    return sum(block.size for block in SequenceMatcher(None, text, full).get_matching_blocks()) >= len(longer) - 1


def _unordered(column: Column) -> Iterator[Notice]:
    is_open = column.type == "categorical" and column.entry.type is None
    if is_open and (order := grades.by_meaning(column.levels) or grades.by_band(column.levels)):
        message = (
            f"The levels of {column.name!r} seem to have an order, but are taken as unordered. To use it, write "
            f'type = "ordered" and levels = {_toml(order)} for it in the spec.'
        )
        remedy = f'type = "ordered"\nlevels = {_toml(order)}'
        yield Notice(code="unordered_levels", variable=column.name, message=message, remedies=(remedy,))


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
