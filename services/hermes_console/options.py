"""The arguments and flags that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hermes_console.flags import FlagsOf, text

_DATA = "A CSV, Excel, Parquet, SPSS, Stata or SAS file; with --server, also a dataset's id."
_IMPUTED = "Imputations in the layout of mice, Stata, SPSS or SAS; with --server, also an imputation's id."

Data = Annotated[str, Argument(metavar="DATA", help=_DATA)]
Imputed = Annotated[str, Argument(metavar="IMPUTED", help=_IMPUTED)]
SpecFile = Annotated[Path | None, text("FILE.toml", "What you know of the data. Flags override its keys.")]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="How many cores to use. By default, all.")]
Server = Annotated[str | None, text("URL", "Do the work on this server, with the token in HERMES_TOKEN.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document instead of text.")]

Keywords = dict[str, Any]
Reading = Annotated[Keywords, FlagsOf("io.options:ReadOptions", without=("imputation_column",))]
ReadingImputations = Annotated[Keywords, FlagsOf("io.options:ReadOptions")]


@dataclass
class Imputing:
    """The flags of a command that imputes."""

    keys: Annotated[Keywords, FlagsOf("imputing.keywords:SpecKeywords")]
    read: Reading
    spec: SpecFile = None
    workers: Workers = None
    server: Server = None

    @property
    def keywords(self) -> Keywords:
        return self.keys | {"spec": self.spec, "read": self.read, "workers": self.workers}


@dataclass
class Opening:
    """The flags of a command that works on saved imputations."""

    read: ReadingImputations
    workers: Workers = None
    server: Server = None
