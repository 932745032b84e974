"""Read options: what settles a file that could be read in more than one way."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from hermes_stats.core import Record
from hermes_stats.core.records import optional


class ReadSettings(Record):
    """Whatever is None is worked out from the file."""

    encoding: str | None = Field(
        None, description="The text encoding of a CSV, SPSS, Stata or SAS file, such as cp1250."
    )
    separator: str | None = Field(None, description="The character between the cells of a CSV file, or 'tab'.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, a point or a comma.")
    header_row: Annotated[int, Field(ge=0)] | None = Field(
        None, description="The line or row that holds the column names, counted from 1; or 0 if there is none."
    )
    footer_rows: Annotated[int, Field(ge=0, le=10_000)] | None = optional(
        "How many rows at the end to leave out. By default totals and notes are found."
    )
    fill_down: list[str] | None = optional(
        "The columns whose value is written once and holds for the rows below. By default merged cells do."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook to read: its name, or its number from 1.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None,
        description="Whether 01/02/2024 has the day first (dmy) or the month (mdy). With ymd, no true date is changed.",
    )
    empty_rows: Literal["keep", "drop"] | None = Field(
        None, description="Whether a row of empty cells is a case with every value missing (keep) or no case (drop)."
    )
    imputation_column: str | None = Field(
        None, description="In imputations made elsewhere, the column that numbers them, if it has an unusual name."
    )


class ReadOptions(ReadSettings):
    """With the paths of files that describe the data. A server takes those files themselves, and never a path."""

    catalogue: str | None = optional("A .sas7bcat file of value labels. By default the one beside a SAS file.")
    dictionary: str | None = optional("A REDCap data dictionary, for labels, choices and branching logic.")


def with_catalogue(path: Path, options: ReadOptions) -> ReadOptions:
    """SAS keeps value labels beside the data: under the same name, or as formats.sas7bcat."""
    if options.catalogue is not None or path.suffix.lower() not in (".sas7bdat", ".xpt"):
        return options
    beside = (each for each in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if each.is_file())
    return options.model_copy(update={"catalogue": next(map(str, beside), None)})
