"""Where the result of `run` and `analyse` goes. They have the imputations, so their report is the one for a paper."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit

from hermes_console.analysis_options import Reporting
from hermes_console.options import text
from hermes_console.output import check_targets

if TYPE_CHECKING:
    from hermes_mi import Result


@dataclass
class PaperReporting(Reporting):
    report: Annotated[Path | None, text("FILE.html", "Also write the report for a paper, as one page.")] = None
    sensitivity: Annotated[
        Path | None, text("FILE.json", "What `sensitivity --json` printed, to include in the report.")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return {key: value for key in ("report", "sensitivity") if (value := getattr(self, key))}

    def check(self, *inputs: str | Path | None) -> None:
        check_targets([each for each in (self.out, self.report) if each], [*inputs, self.sensitivity])
        super().check()

    def deliver(self, result: "Result") -> None:
        from hermes_mi._paper import REPORT_FAILED

        super().deliver(result)
        if any(each.code == REPORT_FAILED for each in result.notices):
            raise Exit(1)

    @property
    def _files(self) -> list[tuple[Path, str | None]]:
        return [(self.out, None)] if self.out else []
