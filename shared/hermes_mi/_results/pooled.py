"""A pooled result, as users see it."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hermes_mi._documenting import documented
from hermes_mi._inputs import AnyRecord, FilePath
from hermes_mi._results.base import PlottedReport
from hermes_stats.core import InputError
from hermes_stats.io.writers.atomic import check_writable, replace_file
from hermes_stats.pooling.results import PooledResult, PooledStatistic, PooledTerm
from hermes_stats.reporting.layout.blocks import Block, notice_blocks
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.layout.markup import as_page
from hermes_stats.reporting.pooled.journal import journal_blocks
from hermes_stats.reporting.pooled.result import pooled_blocks, pooled_plots
from hermes_stats.reporting.pooled.sheet import pooled_sheet

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("csv", "xlsx", "html", "docx")
_RATIOS = ["ratio", "ratio_low", "ratio_high"]
_LABELS = ["table", "name", "group"]


class Tabulated(PlottedReport[AnyRecord]):
    _title = "Pooled result"

    @documented()
    def write(self, path: FilePath, format: str | None = None) -> None:
        """Save the figures as csv or xlsx, or the tables and plots as docx or one html page.

        >>> result.write("result.xlsx")
        """
        format = check_result_file(path, format)
        if format == "html":
            content = as_page([*self._for_page(), *notice_blocks(self.notices)], self._title, self._plots()).encode()
        elif format == "docx":
            from hermes_stats.reporting.paper.word import word_of_blocks

            content = word_of_blocks(self._title, self._for_word(), self._plots(), self.notices)
        else:
            content = self._sheet(format)
        replace_file(Path(path), [content])

    def _for_page(self) -> list[Block]:
        return self._blocks()

    def _for_word(self) -> list[Block]:
        return self._for_page()

    @abstractmethod
    def _sheet(self, format: str) -> bytes: ...


class Result(Tabulated[PooledResult]):
    """The pooled answer, with the complete-case answer beside it.

    >>> interval = result.table.loc["chol", ["low", "high"]]
    """

    @property
    def m(self) -> int:
        """The number of imputations."""
        return self._record.m

    @property
    def seed(self) -> int | None:
        """The seed that was given or drawn. None for imputations that were made elsewhere."""
        return self._record.seed

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each term, on the model's linear scale. For an analysis without terms, `statistics`."""
        return _terms(self._record.terms) if self._record.terms else self.statistics

    @property
    def statistics(self) -> "pd.DataFrame":
        """Every figure other than the terms, indexed by table, name and group."""
        return _statistics(self._record.statistics)

    @property
    def complete_case(self) -> "pd.DataFrame | None":
        """`table` for the same analysis without imputation, with their number in `attrs["rows"]`."""
        if (cases := self._record.complete_case) is None:
            return None
        table = _terms(cases.terms) if self._record.terms else _statistics(cases.statistics)
        table.attrs["rows"] = cases.rows
        return table

    @property
    def tests(self) -> dict[str, dict[str, Any]]:
        """D1, D2 and D3 against the smaller model, each with `statistic`, `df1`, `df2`, `p` and `riv`."""
        return {name: test.model_dump() for name, test in (self._record.tests or {}).items()}

    @property
    def covariance(self) -> "pd.DataFrame | None":
        """The total covariance of the terms. None if the results that were pooled gave only standard errors."""
        import pandas as pd

        terms = [each.term for each in self._record.terms]
        return pd.DataFrame(self._record.covariance, index=terms, columns=terms) if self._record.covariance else None

    @property
    def convergence(self) -> dict[str, dict[str, Any]]:
        """For each imputed variable, R-hat and each chain's traces of the mean and the variance."""
        return {each.variable: each.model_dump(exclude={"variable"}) for each in self._record.convergence}

    def _sheet(self, format: str) -> bytes:
        return pooled_sheet(self._record, format)

    def _blocks(self) -> list[Block]:
        return pooled_blocks(self._record)

    def _for_word(self) -> list[Block]:
        return [*self._blocks()[:2], *journal_blocks(self._record)]

    def _plots(self) -> Iterable[Plot]:
        return pooled_plots(self._record)


def check_result_file(path: FilePath, format: str | None = None) -> str:
    """The format that a result would be written in."""
    check_writable(Path(path))
    format = format or Path(path).suffix.lower().removeprefix(".") or "csv"
    if format not in FORMATS:
        raise InputError(
            f"A result cannot be written as {format!r}. End the file's name with .csv, .xlsx, .docx or .html."
        )
    return format


def _terms(terms: Sequence[PooledTerm]) -> "pd.DataFrame":
    table = _figures(terms, PooledTerm, ["term"]).set_index("term")
    return table if table[_RATIOS].notna().any(axis=None) else table.drop(columns=_RATIOS)


def _statistics(statistics: Sequence[PooledStatistic]) -> "pd.DataFrame":
    table = _figures(statistics, PooledStatistic, [*_LABELS, "class", "scale"])
    return table.fillna({"group": ""}).set_index(_LABELS)


def _figures(rows: Sequence[Any], kind: type[PooledTerm | PooledStatistic], words: list[str]) -> "pd.DataFrame":
    import pandas as pd

    names = [field.alias or name for name, field in kind.model_fields.items()]
    table = pd.DataFrame([each.model_dump() for each in rows], columns=names)
    table = table.astype({name: float for name in names if name not in words})
    # JSON has no infinity, so an infinite df travels as null.
    table.loc[table["df"].isna() & table[["se", "p"]].notna().any(axis=1), "df"] = float("inf")
    return table
