"""A pooled result for a spreadsheet: one table with every digit, and in a workbook a journal's tables too."""

from collections.abc import Iterable, Iterator
from typing import Any

from hermes_stats.io.writers.sheets import Printed, write_sheet
from hermes_stats.pooling.results import Inference, PooledResult
from hermes_stats.reporting.layout.blocks import Block, Heading, Paragraph, Table
from hermes_stats.reporting.pooled.journal import journal_blocks

_FIRST = ("analysis", "table", "term", "name", "group", "time", "estimate", "se", "df", "p", "low", "high")
_OF_COMPLETE_CASES = ("estimate", "se", "p", "low", "high", "ratio", "ratio_low", "ratio_high")


def pooled_sheet(result: PooledResult, format: str) -> bytes:
    return sheet_of(sheet_lines(result), format, journal_blocks(result))


def sheet_lines(result: PooledResult) -> list[dict[str, Any]]:
    """One for each term, statistic and test."""
    complete_case = result.complete_case
    terms = {each.term: each for each in complete_case.terms} if complete_case else {}
    statistics = {each.key: each for each in complete_case.statistics} if complete_case else {}
    lines = [{"table": "Terms", **_line(each, terms.get(each.term))} for each in result.terms]
    lines += [_line(each, statistics.get(each.key)) for each in result.statistics]
    for name, test in (result.tests or {}).items():
        figures = test.model_dump(exclude={"df2"}) | {"df": test.df2}
        lines.append({"table": f"Against {result.against or 'the smaller model'}", "name": name, **figures})
    return [line | {"m": result.m, "seed": result.seed} for line in lines]


def sheet_of(lines: list[dict[str, Any]], format: str, blocks: Iterable[Block]) -> bytes:
    """Columns that are empty throughout are left out. A workbook has the blocks on a second sheet."""
    filled = dict.fromkeys(key for line in lines for key, value in line.items() if value is not None)
    header = [key for key in dict.fromkeys([*_FIRST, *filled]) if key in filled]
    return write_sheet(header, ([line.get(key) for key in header] for line in lines), format, _printed(blocks))


def _printed(blocks: Iterable[Block]) -> Iterator[Printed]:
    for block in blocks:
        if isinstance(block, Table):
            yield from [Printed([]), Printed([block.title], "title")]
            if any(each.group for each in block.fields):
                yield Printed([cell for group, span in block.groups for cell in (group, *[""] * (span - 1))], "group")
            yield Printed([each.title for each in block.fields], "head")
            yield from (Printed(row, "row") for row in zip(*(each.cells for each in block.fields), strict=True))
        elif isinstance(block, Heading):
            yield from [Printed([]), Printed([block.text], "title")]
        elif isinstance(block, Paragraph):
            yield Printed([block.text])


def _line(row: Inference, complete_case: Inference | None) -> dict[str, Any]:
    return row.model_dump() | {f"complete_case_{key}": getattr(complete_case, key, None) for key in _OF_COMPLETE_CASES}
