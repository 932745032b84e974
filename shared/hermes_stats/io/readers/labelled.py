"""SPSS, Stata and SAS files, with their variable labels, value labels and user-defined missing values."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyreadstat

from hermes_stats.core import InputError, Notice, enforce, limit
from hermes_stats.core.wording import first_few, rows_in_words
from hermes_stats.data import Column, Entry, arrow
from hermes_stats.data.dataset import Code
from hermes_stats.io.cells.columns import untyped
from hermes_stats.io.cells.dates import SECONDS_A_DAY, dates_of
from hermes_stats.io.cells.levels import distinct_labels
from hermes_stats.io.cells.quantities import clock_text
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.expansion import enforce_unpacked
from hermes_stats.io.readers.frames import column_from_series

_PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "xport": "SAS transport", "sas7bdat": "SAS"}
_FAULTS = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError)
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # the years 1 and 9999, in days since 1970


class _Calendar(NamedTuple):
    """The library's own conversion drops a duration's whole days, and fails a file for one impossible date."""

    origin: int  # in days since 1970
    ticks: dict[str, int]  # to a day, in the formats of dates that each pattern finds
    times: str
    ticks_a_second: int = 1


_SPSS = _Calendar(-141_428, {r"([AEJS]?DATE|DATETIME|YMDHMS)[\d.]*": SECONDS_A_DAY}, r"D?TIME[\d.]*")
_SAS = _Calendar(
    -3_653,
    {
        r"(DATE|WEEKDAT[EX]|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(IS|E|B)8601DA)[\d.]*": 1,
        r"(DATETIME|DTDATE|(DATE|MDY)AMPM|(IS|E|B)8601D[TN])[\d.]*": SECONDS_A_DAY,
    },
    r"(TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601TM)[\d.]*",
)
_STATA = _Calendar(-3_653, {"%t?d|%tdD_m_Y|%tdCCYY-NN-DD": 1, "%t[cC]": 1000 * SECONDS_A_DAY}, "%tcHH:MM(:SS)?", 1000)
_CALENDARS = {"sav": _SPSS, "por": _SPSS, "dta": _STATA, "xport": _SAS, "sas7bdat": _SAS}


def read_labelled(path: Path, kind: str, options: ReadOptions) -> tuple[list[Column], list[Notice]]:
    read = getattr(pyreadstat, f"read_{kind}")
    settings: dict[str, Any] = {"disable_datetime_conversion": True}
    settings |= {} if kind == "por" else {"encoding": options.encoding}
    settings |= {} if kind in ("por", "xport") else {"user_missing": True}
    try:
        _, about = read(str(path), metadataonly=True, **settings)
        _enforce_size(about.number_rows or 0, about)
        frame, about = read(str(path), row_limit=0 if about.number_rows else limit("rows") + 1, **settings)
    except _FAULTS as error:
        raise InputError(
            f"It cannot be read as a file of {_PROGRAMS[kind]} ({error}). "
            "Save it again, or if its text is at fault, set the option encoding."
        ) from None
    _enforce_size(len(frame), about)
    notices = _apply_catalogue(about, options) if options.catalogue else []
    columns = [_column(name, series, about) for name, series in frame.items()]
    return [_dated(each, frame[each.name], about, _CALENDARS[kind], notices) for each in columns], notices


def _enforce_size(rows: int, about: Any) -> None:
    enforce("rows", rows, "The number of rows")
    enforce("columns", about.number_columns, "The number of columns")
    enforce_unpacked(rows * sum(max(8, width) for width in about.variable_storage_width.values()))


def _apply_catalogue(about: Any, options: ReadOptions) -> list[Notice]:
    try:
        formats = pyreadstat.read_sas7bcat(options.catalogue or "", encoding=options.encoding)[1].value_labels
    except _FAULTS as error:
        raise InputError(
            f"Its catalogue cannot be read ({error}). Set the option catalogue to a .sas7bcat file."
        ) from None
    formats = {name.upper().rstrip("."): labels for name, labels in formats.items()}
    for name, format in about.original_variable_types.items():
        if labels := formats.get((format or "").upper().rstrip("0123456789.")):
            about.variable_value_labels[name] = {code: label for code, label in labels.items() if code == code}
    labelled = first_few(map(repr, about.variable_value_labels)) or "no variable"
    return [Notice(code="catalogue", message=f"The SAS catalogue gave value labels to {labelled}.")]


def _column(name: str, series: Any, about: Any) -> Column:
    # Stata's and SAS's own missing values, .a to .z, arrive as bare letters among the numbers.
    numeric = about.readstat_variable_types[name] != "string"
    given = about.variable_value_labels.get(name, {}).items()
    labels = distinct_labels({(f".{k}" if numeric else k) if isinstance(k, str) else float(k): v for k, v in given})
    tags = {tag: f".{tag}" for tag in about.missing_user_values.get(name, [])}
    if tags:
        series = series.map(lambda cell: tags.get(cell, cell))
    present = series.dropna().unique().tolist() if labels or name in about.missing_ranges else []
    missing: list[Code] = [*tags.values(), *(code for code in labels if numeric and isinstance(code, str))]
    for bounds in about.missing_ranges.get(name, []):
        low, high = bounds["lo"], bounds["hi"]
        missing += [low] if low == high else sorted(code for code in [*present, *labels] if low <= code <= high)
    ordinal = about.variable_measure.get(name) == "ordinal" and labels and set(present) <= {*labels, *missing, ""}
    entry = Entry(
        type="ordered" if ordinal else None,
        missing=list(dict.fromkeys(missing)) or None,
        label=about.column_names_to_labels.get(name) or None,
    )
    return replace(column_from_series(name, series), entry=entry, value_labels=labels)


def _dated(column: Column, series: Any, about: Any, calendar: _Calendar, notices: list[Notice]) -> Column:
    """The column as dates or times, if its format says so."""
    name, format = column.name, about.original_variable_types.get(column.name) or ""
    ticks = next((ticks for pattern, ticks in calendar.ticks.items() if re.fullmatch(pattern, format)), None)
    if about.readstat_variable_types[name] == "string" or not (ticks or re.fullmatch(calendar.times, format)):
        return column
    numbers = pd.to_numeric(series.mask(series.isin(column.entry.missing or [])), errors="coerce").to_numpy(float)
    entry = Entry(label=column.entry.label)
    if not ticks:
        texts = [clock_text(each / calendar.ticks_a_second) if np.isfinite(each) else "" for each in numbers.tolist()]
        return untyped(name, pc.dictionary_encode(arrow.from_texts(texts)), entry)
    days = (numbers + calendar.origin * ticks) / ticks
    if (impossible := (days < _FIRST_DAY) | (days >= _LAST_DAY + 1)).any():
        place = rows_in_words(np.flatnonzero(impossible))
        message = f"{name!r} has a date outside the years 1 to 9999 in {place}, which was read as missing."
        notices.append(Notice(code="impossible_date", variable=name, message=message))
    return untyped(name, dates_of(np.where(impossible, np.nan, days)), entry)
