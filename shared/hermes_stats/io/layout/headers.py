"""Header detection: where the table begins in a text file or a sheet, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from hermes_stats.core import InputError, Notice
from hermes_stats.io.cells.distinct import shorten
from hermes_stats.io.cells.quantities import is_unit
from hermes_stats.io.layout.rows import FIGURE, Profile, Row, is_word

SAMPLE_ROWS = 120
_LONGEST_PREAMBLE, _JUDGED_ROWS, _JUDGED_COLUMNS = 40, 30, 200
# What stands under a name beside a unit: any word in brackets, a date's format, or the rule that a database prints.
_LIKE_UNIT = re.compile(
    r"[(\[].*[^\W\d].*[)\]]|([dmyjt])\1+[-/.][dmyjt]+[-/.][dmyjt]+|hh?:mm(:ss)?|[-=]{3,}", re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    last_line: int  # the data follow this one: the header itself, or a row of units
    notices: list[Notice]
    units: dict[int, str] = field(default_factory=dict)  # by place


def find_header(sample: Sequence[Row], stated: int | None) -> Header:
    """From the first rows of a file. `stated` is the line that the user gave."""
    rows = [row for row in sample if row.filled]
    if not rows:
        raise InputError("The file is empty. Check that the export finished.")
    if stated == 0:
        return _nameless(rows[0], [])
    place = _likeliest(rows) if stated is None else next((i for i, row in enumerate(rows) if row.line == stated), None)
    if place is None:
        raise InputError(f"Line {stated} holds no column names. Set the option header_row to the line that does.")
    header, body, notices = rows[place], rows[place + 1 :], []
    if stated is None and not place and _is_surely_data(header, body):
        message = (
            f"Line {header.line} holds data, so the file has no header, and its columns are called column_1 and so on. "
            f"If those are the column names, set the option header_row to {header.line}."
        )
        return _nameless(header, [Notice(code="no_header", message=message)])
    if stated is None and _is_data(header, body):
        raise InputError(
            f"Line {header.line} looks like data, not column names. Set the option header_row to 0 if the file has no "
            f"header, or to {header.line} if these are the names."
        )
    if stated is None and place:
        message = (
            f"The column names were taken from line {header.line}, and what is above it was left out. "
            "If that is wrong, set the option header_row."
        )
        notices.append(Notice(code="title_rows", message=message))
    if not body or body[0].cells == header.cells:
        return Header(header.cells, header.line, notices)
    has_units = are_units(body[0], body[1:])
    if not has_units and not _is_second_header(body[0], body[1:]):
        return Header(header.cells, header.line, notices)
    if stated is None and not has_units:
        raise InputError(
            f"Lines {header.line} and {body[0].line} both look like headers, as with a row of units or of group names. "
            "Set the option header_row to the one that holds the column names, and the other is left out."
        )
    message = f"Line {body[0].line} holds units or a second header, not data, so it was left out."
    return Header(header.cells, body[0].line, [*notices, Notice(code="units_row", message=message)], units_of(body[0]))


def units_of(row: Row) -> dict[int, str]:
    return {at: unit for at, cell in enumerate(row.cells) if is_unit(unit := cell.strip("()[] "))}


def _nameless(first: Row, notices: list[Notice]) -> Header:
    return Header([f"column_{place}" for place, _ in enumerate(first.cells, 1)], first.line - 1, notices)


def check_names(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            places = " and ".join(str(place) for place, each in enumerate(names, 1) if each == name)
            raise InputError(
                f"The header repeats the name {shorten(name)!r}, in columns {places}. "
                "Give each column a name of its own."
            )


def _likeliest(rows: Sequence[Row]) -> int:
    """The first row that spans most of the table, unless a better set of names comes before the data do."""
    used = len({place for row in rows for place, cell in enumerate(row.cells) if cell})
    usual = sorted(row.filled for row in rows)[len(rows) * 3 // 4]
    first = next((i for i, row in enumerate(rows) if row.filled > min(used / 2, usual - 1)), 0)
    if first and _is_data(rows[first], rows[first + 1 :]):
        return first - 1  # names are lacking from the header, which is reported later
    for place in range(first + 1, min(len(rows) - 1, first + _LONGEST_PREAMBLE)):
        row, above = rows[place], rows[first:place]
        if row.cells == rows[first].cells or row.has_figures or _recurs(row, rows[place + 1 :]):
            continue
        fuller = all(row.filled > each.filled for each in above)
        set_apart = row.line > above[-1].line + 1 and row.filled == used
        names_groups = place == first + 1 and _repeats(above[0]) > _repeats(row) and row.filled >= above[0].filled
        if (fuller or set_apart or (names_groups and not are_units(row, rows[place + 1 :]))) and _is_second_header(
            row, rows[place + 1 :], least=1
        ):
            return place
    return first


def _repeats(row: Row) -> int:
    return row.filled - len(set(row.cells) - {""})


def _verdicts(row: Row, below: Sequence[Row]) -> list[tuple[bool, Profile, str]]:
    """For each cell of which it can be told, whether it suits its column."""
    others = [each for each in below[:_JUDGED_ROWS] if each.cells != row.cells]
    profiles = ((Profile(others, place), cell) for place, cell in enumerate(row.cells[:_JUDGED_COLUMNS]))
    return [(suits, each, cell) for each, cell in profiles if (suits := each.suits(cell)) is not None]


def are_units(row: Row, below: Sequence[Row]) -> bool:
    verdicts = [] if row.has_figures else _verdicts(row, below)
    like = [each.has_digits for _, each, cell in verdicts if is_unit(cell) or _LIKE_UNIT.fullmatch(cell)]
    dashes = "".join(row.cells)
    is_rule = row.filled > 1 and not dashes.strip("-=") and (not row.cells[0] or len(dashes) > 2 * row.filled)
    return is_rule or (any(like) and 2 * len(like) >= len(verdicts) and not any(suits for suits, _, _ in verdicts))


def _is_surely_data(row: Row, below: Sequence[Row]) -> bool:
    """Whole numbers alone could be years or visits."""
    if any(is_word(row.cells[place]) for place in _number_columns(below, min(len(row.cells), 3))):
        return False
    verdicts = _verdicts(row, below)
    is_telling = any(not cell.isdecimal() and (is_word(cell) or _is_data(row, below)) for _, _, cell in verdicts)
    return len(verdicts) > max(1, row.filled / 2) and is_telling and all(suits for suits, _, _ in verdicts)


def _recurs(row: Row, below: Sequence[Row]) -> bool:
    """Whether one of its words comes again further down its column, as a level does and a name does not."""
    words = [(place, cell) for place, cell in enumerate(row.cells) if is_word(cell)]
    return any(each.at(place) == cell for each in below if each.cells != row.cells for place, cell in words)


def _number_columns(rows: Sequence[Row], width: int) -> list[int]:
    places = []
    for place in range(width):
        cells = [row.at(place) for row in rows[:_JUDGED_ROWS]]
        if sum(bool(FIGURE.fullmatch(cell)) for cell in cells) > 9 * sum(map(is_word, cells)):
            places.append(place)
    return places


def _is_second_header(row: Row, below: Sequence[Row], least: int = 2) -> bool:
    if row.has_figures or _recurs(row, below):
        return False
    numbered = _number_columns(below, len(row.cells))
    if sum(is_word(row.cells[place]) for place in numbered) >= max(least, len(numbered) / 2):
        return True
    verdicts = _verdicts(row, below)
    is_all_unlike = len(verdicts) > max(1, len(row.cells) / 2) and not any(suits for suits, _, _ in verdicts)
    return is_all_unlike and any(each.has_digits for _, each, _ in verdicts)


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    names = [cell for cell in row.cells if cell]
    if not row.has_figures or names == [str(place) for place in range(len(names))]:  # pandas' default names
        return False
    if any(is_word(row.cells[place]) for place in _number_columns(below, len(row.cells))):
        return False
    figures = [cell for cell in names if FIGURE.fullmatch(cell)]
    counting = all(map(str.isdecimal, figures)) and figures == sorted(set(figures), key=float)  # years or visits
    return not counting or not any(map(is_word, names)) or _recurs(row, below)
