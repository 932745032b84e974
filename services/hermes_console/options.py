"""The arguments and flags that commands share. A dataclass here is a group of flags: see `grouping`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Data = Annotated[
    str,
    Argument(
        metavar="DATA", help="A CSV, Excel, Parquet, SPSS, Stata or SAS file; with --server, also a dataset's id."
    ),
]
Imputed = Annotated[
    str,
    Argument(
        metavar="IMPUTED",
        help="Imputations in the layout of mice, Stata, SPSS or SAS; with --server, also an imputation's id.",
    ),
]


def text(placeholder: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=placeholder, help=help, show_default=False)


Model = Annotated[str | None, text("FORMULA", 'The model in R\'s notation, such as "died ~ age + sbp * smoker".')]
Family = Annotated[str | None, text("NAME", "linear, logistic, poisson or cox. By default the outcome decides.")]
SpecFile = Annotated[Path | None, text("FILE.toml", "What you know of the data. Flags override its keys.")]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="How many cores to use. By default, all.")]
Server = Annotated[str | None, text("URL", "Do the work on this server, with the token in HERMES_TOKEN.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document instead of text.")]


@dataclass
class Imputing:
    """The keyword arguments of `hm.impute` that say what to impute and how."""

    model: Model = None
    family: Family = None
    spec: SpecFile = None
    m: Annotated[str | None, text("N|auto", "The number of imputations. By default, as many as are needed.", "--m")] = (
        None
    )
    iterations: Annotated[str | None, text("N|auto", "Of each chain. By default, until the chains agree.")] = None
    seed: Annotated[int | None, text("N", "Makes the run repeatable. By default one is drawn and reported.")] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return vars(self) | {"m": _count(self.m), "iterations": _count(self.iterations)}


def _count(given: str | None) -> int | str | None:
    """Whatever is not a number goes on as text, for the spec to accept or refuse."""
    return int(given) if given and given.isdecimal() and len(given) < 20 else given


@dataclass
class Reading:
    """The keys of `read=`."""

    encoding: Annotated[str | None, text("NAME", "The file's text encoding, such as cp1250.")] = None
    separator: Annotated[str | None, text("CHAR", "The character between cells, or 'tab'.")] = None
    decimal: Annotated[str | None, text("CHAR", "The decimal mark: a point or a comma.")] = None
    header_row: Annotated[int | None, text("N", "The line or row that holds the column names.")] = None
    sheet: Annotated[str | None, text("NAME|N", "The sheet of a workbook.")] = None
    date_order: Annotated[str | None, text("dmy|mdy", "Whether 01/02/2024 has the day or the month first.")] = None
    empty_rows: Annotated[str | None, text("keep|drop", "Whether a row of empty cells is a case.")] = None

    @property
    def read(self) -> dict[str, Any]:
        return vars(self)


@dataclass
class ReadingImputations(Reading):
    imputation_column: Annotated[str | None, text("NAME", "The column that numbers the imputations.")] = None
