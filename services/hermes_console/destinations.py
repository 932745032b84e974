"""The flags that say where a result goes.

Each `check` is called before the work. Files are written before anything is shown, because whoever reads the output may
stop early, but the result is shown even if they fail.
"""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit

from hermes_console.engine import loading
from hermes_console.flags import text
from hermes_console.options import Json
from hermes_console.output import show
from hermes_stats.core import InputError

if TYPE_CHECKING:
    from hermes_mi import Imputation
    from hermes_mi._results.base import PlottedReport
    from hermes_mi._results.pooled import Tabulated

PlotFormat = Annotated[str, text("svg|pdf|png", "The kind of file for --plots. By default svg; png has 300 dpi.")]


@dataclass
class Saving:
    out: Annotated[
        Path, text("FILE", "Where to save the imputations: .csv, .tsv, .parquet, .xlsx, .sav, .dta or .xpt.")
    ]
    layout: Annotated[str, text("mice|stata|spss|sas", "The program that will read them. By default, mice.")] = "mice"
    format: Annotated[str | None, text("NAME", "The file's format, if its name does not tell.")] = None
    json: Json = False

    def check(self, *inputs: str | Path | None) -> None:
        from hermes_stats.io.sidecar import sidecar_path
        from hermes_stats.io.writers.exporting import check_output

        check_output(self.out, self.layout, self.format)
        check_targets([self.out, sidecar_path(self.out)], inputs)

    def deliver(self, imputation: "Imputation") -> None:
        show(imputation, self.json, also=imputation.write(self.out, self.layout, self.format))


@dataclass
class Reporting:
    out: Annotated[Path | None, text("FILE", "Also save the figures, as .csv, .xlsx or .docx.")] = None
    report: Annotated[Path | None, text("FILE", "Also save the tables and notices, as .docx or .html.")] = None
    json: Json = False

    def check(self, *inputs: str | Path | None) -> None:
        with loading():
            from hermes_mi._results.pooled import check_result_file

        check_targets([each for each in (self.out, self.report) if each], inputs)
        for path, format in self._files():
            check_result_file(path, format)

    def deliver(self, result: "Tabulated[Any]") -> None:
        try:
            for path, format in self._files():
                result.write(path, format)
        finally:
            show(result, self.json)
        exit_if_no_report(result)

    def _files(self) -> list[tuple[Path, str | None]]:
        from hermes_mi._paper import report_format

        return [
            (path, format)
            for path, format in ((self.out, None), (self.report, report_format(self.report or Path())))
            if path
        ]


@dataclass
class PaperReporting(Reporting):
    """`run` and `analyse` have the imputations, so their report is the one for a paper, and the verb writes it."""

    report: Annotated[Path | None, text("FILE", "Also write the report for a paper, as .docx or .html.")] = None
    sensitivity: Annotated[Path | None, text("FILE.json", "What `sensitivity --json` printed, for the report.")] = None

    def _files(self) -> list[tuple[Path, str | None]]:
        return [(self.out, None)] if self.out else []


@dataclass
class Plotting:
    plots: Annotated[Path | None, text("FOLDER", "Also save the plots there.")] = None
    plot_format: PlotFormat = "svg"
    json: Json = False

    def check(self) -> None:
        if self.plots:
            from hermes_mi._results.base import check_plot_folder

            check_plot_folder(self.plots, self.plot_format)

    def deliver(self, result: "PlottedReport[Any]") -> None:
        from hermes_stats.core.formatting import counted
        from hermes_stats.reporting.layout.text import printable

        try:
            if self.plots:
                saved = result.save_plots(self.plots, self.plot_format)
                print(f"Saved {counted(len(saved), 'plot')} in {printable(str(self.plots))}.", file=sys.stderr)
        finally:
            show(result, self.json)


def exit_if_no_report(result: "PlottedReport[Any]") -> None:
    from hermes_mi._paper import REPORT_FAILED

    if any(each.code == REPORT_FAILED for each in result.notices):
        raise Exit(1)


def check_targets(targets: Sequence[Path], inputs: Iterable[str | Path | None]) -> None:
    """No output may replace an input, or another output, under any of its names."""
    taken = [Path(each) for each in inputs if each]
    for target in targets:
        if any(_same_file(target, each) for each in taken):
            raise InputError(f"Writing {target} would overwrite a file that this command uses. Choose another name.")
        taken.append(target)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.is_file() and one.samefile(other) if one.exists() else one.resolve() == other.resolve()
    except (OSError, RuntimeError):
        return False
