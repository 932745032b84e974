"""Parsing dates as people write them, into days since 1970."""

import re
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hermes_stats.core import Floats, Notice
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.distinct import parse_numbers
from hermes_stats.io.cells.vocabulary import LETTER, month_numbers

DateOrder = Literal["dmy", "mdy"]

SECONDS_A_DAY = 86_400
CENTURY_PIVOT = 30  # as in Excel: 29 is 2029, and 30 is 1930
SERIALS = (3_000, 66_000)  # Excel's numbers for the days from 1908 to 2080. Smaller ones are likelier codes
_SERIAL_OF_1970 = 25_569
_SHORT_YEAR = rf"^\d\d?\.?[-/. ](\d\d?|{LETTER}+\.?)[-/. ]\d\d($|[ T])"
_NAME, _WEEKDAY = rf"(?P<month>{LETTER}{{3,12}})", rf"^(?:{LETTER}+(?:-feira)?\.?,? (?:de[nr] |le )?)?"

_TIME = (
    r"(?:(?:,? +|t|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_PLAIN = (
    r"^(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"^(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_WEEKDAY}(?P<day>\d\d?)(?:st|nd|rd|th|er|[.º°])?(?: de | of |[-/ ])?{_NAME}[.,]?(?: del? |[-/ ])?{_YEAR}",
    rf"{_WEEKDAY}{_NAME}\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ](?P<year>\d{{4}})",
    rf"^(?P<year>\d{{4}})[-/ ]{_NAME}\.?[-/ ](?P<day>\d\d?)",
)
_ORDERED = {
    "dmy": rf"^(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_YEAR}",
    "mdy": rf"^(?P<month>\d\d?)[-/.](?P<day>\d\d?)[-/.]{_YEAR}",
}
_ANY = re.compile(r"^\d{1,4}[-/.]\d\d?[-/.]\d|\d\D{0,6}[^\W\d]{3}\D{0,14}\d\d|[^\W\d]{3}\.?[- ]\d\d?\w*,?[- ]\d{4}")


def could_be_dates(texts: Array) -> bool:
    """A quick look at the first few, to spare most columns the parsing."""
    return any(_ANY.search(text[:60]) for text in texts[:50].to_pylist() if text)


def parse_dates(texts: Array, order: DateOrder) -> Floats:
    """NaN for a text that is no date. `order` settles only those such as 01/02/2024."""
    lowered = pc.utf8_lower(texts)
    days = np.full(len(texts), np.nan)
    for pattern in (*_PLAIN, _ORDERED[order]):
        left = np.isnan(days)
        parts = pc.extract_regex(arrow.keep(lowered, left), pattern + _TIME)
        found = arrow.to_flags(parts.is_valid())
        if found.any():
            days[np.flatnonzero(left)[found]] = _days(arrow.keep(parts, found))
    return days


def serial_days(numbers: Floats) -> Floats:
    return np.where((numbers > SERIALS[0]) & (numbers < SERIALS[1]), numbers - _SERIAL_OF_1970, np.nan)


def read_dates(texts: Array) -> tuple[Floats, bool]:
    """The days in whichever order reads more of the texts, and whether the other order would do as well."""
    day_first = parse_dates(texts, "dmy")
    if not arrow.matches(texts, r"^\d\d?[-/.]\d\d?[-/.]").any():
        return day_first, False
    month_first = parse_dates(texts, "mdy")
    lead = int(np.isnan(month_first).sum() - np.isnan(day_first).sum())
    ambiguous = lead == 0 and not np.array_equal(day_first, month_first, equal_nan=True)
    return (day_first if lead >= 0 else month_first), ambiguous


def short_year_notices(name: str, texts: Array) -> list[Notice]:
    if not arrow.matches(texts, _SHORT_YEAR).any():
        return []
    message = (
        f"{name!r} has years of two digits, which were read as {1900 + CENTURY_PIVOT} to {1999 + CENTURY_PIVOT}. "
        "If that is wrong, save the file with years of four digits."
    )
    return [Notice(code="short_year", variable=name, message=message)]


def days_of(source: Array) -> Floats:
    """From Arrow's dates, timestamps or durations."""
    if pa.types.is_date(source.type):
        return arrow.to_floats(source.cast(pa.date32()).view(pa.int32()))
    ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[source.type.unit]
    return arrow.to_floats(source.view(pa.int64())) / (ticks * SECONDS_A_DAY)


def dates_of(days: Floats) -> Array:
    """Arrow's dates, or timestamps when a day has a fraction."""
    absent = np.isnan(days)
    known = np.where(absent, 0, days)
    if (known == np.floor(known)).all():
        return arrow.from_numpy(known.astype(np.int32), absent).view(pa.date32())
    ticks = np.rint(known * SECONDS_A_DAY * 1000).astype(np.int64)
    if (ticks % 1000).any():
        return arrow.from_numpy(ticks, absent).view(pa.timestamp("ms"))
    return arrow.from_numpy(ticks // 1000, absent).view(pa.timestamp("s"))


def _days(parts: Array) -> Floats:
    year, day = parse_numbers(parts.field("year")), parse_numbers(parts.field("day"))
    short = arrow.to_integers(pc.utf8_length(parts.field("year"))) == 2
    year += short * np.where(year < CENTURY_PIVOT, 2000, 1900)
    month = _month(parts.field("month"))
    start = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (start, start + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(real, first + day - 1 + _seconds(parts) / SECONDS_A_DAY, np.nan)


def _month(texts: Array) -> Floats:
    numbers = parse_numbers(texts)
    return month_numbers(texts) if np.isnan(numbers).all() else numbers


def _seconds(parts: Array) -> Floats:
    hour, minute, second, zone, zone_minute = (
        np.nan_to_num(parse_numbers(parts.field(name))) for name in ("hour", "minute", "second", "zone", "zone_minute")
    )
    half = parts.field("half")
    hour = np.where(arrow.matches(half, "m"), hour % 12 + 12 * arrow.matches(half, "p"), hour)
    seconds = (hour - zone) * 3600 + (minute - np.copysign(zone_minute, zone)) * 60 + second
    return np.where((hour <= 24) & (minute < 60) & (second < 61), seconds, np.nan)
