"""The flags that say which analysis to run, and where its result goes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hermes_console.options import Json, text
from hermes_console.output import check_targets, show

if TYPE_CHECKING:
    from hermes_mi import Result

_ANALYSES = (
    "regression (the default), descriptives, correlations, comparison, crosstab, risks, kaplan_meier or life_table."
)


@dataclass
class Analysing:
    """The `options` of `Imputation.analyse`."""

    against: Annotated[str | None, text("FORMULA", "A smaller model to test against, by D1, D2 and D3.")] = None
    where: Annotated[str | None, text("CONDITION", "Analyse only these rows, afresh in each imputation.")] = None
    robust: Annotated[bool, Option("--robust", help="Give sandwich standard errors.")] = False
    cluster: Annotated[str | None, text("NAME", "Give errors that are robust to these clusters.")] = None
    anova: Annotated[bool, Option("--anova", help="Add the analysis of variance or deviance.")] = False
    unadjusted: Annotated[bool, Option("--unadjusted", help="Add unadjusted beside adjusted effects.")] = False
    contrasts: Annotated[list[str] | None, text("SUM", 'Estimate, say, "nyha[IV] - nyha[III]". Repeatable.')] = None
    predict: Annotated[list[str] | None, text("PATIENT", 'Predict for, say, "age=60, sex=male". Repeatable.')] = None
    analysis: Annotated[str | None, text("NAME", _ANALYSES)] = None
    variables: Annotated[list[str] | None, text("A,B", "What to describe, correlate, compare or tabulate.")] = None
    by: Annotated[str | None, text("NAME", "The variable or condition that forms the groups.")] = None
    reference: Annotated[str | None, text("LEVEL", "The group to compare with. By default the first.")] = None
    exposure: Annotated[str | None, text("NAME", "Person-time, which makes risks into rates.")] = None
    times: Annotated[list[str] | None, text("T1,T2", "The times at which to give survival.")] = None
    package: Annotated[str | None, text("builtin|r|pspp", "The statistical package that analyses.")] = None

    @property
    def keywords(self) -> dict[str, Any]:
        lists = {
            key: [item for each in getattr(self, key) or [] for item in split_items(each)]
            for key in ("variables", "times")
        }
        return {key: value for key, value in (vars(self) | lists).items() if value not in (None, False, [])}


def split_items(listed: str) -> Iterator[str]:
    """A comma within brackets or quotes belongs to its item."""
    start, depth, quote = 0, 0, ""
    for position, character in enumerate(listed):
        if quote or character in "`'\"":
            quote = "" if character == quote else quote or character
        elif character == "," and not depth:
            yield listed[start:position].strip()
            start = position + 1
        else:
            depth += (character in "([") - (character in ")]")
    yield listed[start:].strip()


@dataclass
class Reporting:
    out: Annotated[Path | None, text("FILE", "Also save the figures, as .csv or .xlsx.")] = None
    report: Annotated[Path | None, text("FILE.html", "Also save the tables and notices as one page.")] = None
    json: Json = False

    def check(self, *inputs: str | Path | None) -> None:
        """Call it before the work."""
        from hermes_mi._result import check_result_file

        check_targets([path for path, _ in self._files], inputs)
        for path, format in self._files:
            check_result_file(path, format)

    def deliver(self, result: "Result") -> None:
        """The files come first, because whoever reads the output may stop early. It is shown even if they fail."""
        try:
            for path, format in self._files:
                result.write(path, format)
        finally:
            show(result, self.json)

    @property
    def _files(self) -> list[tuple[Path, str | None]]:
        return [(path, format) for path, format in ((self.out, None), (self.report, "html")) if path]
