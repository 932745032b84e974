from typing import Any

import typer

from hermes_console.analysis_options import Analysing
from hermes_console.engine import opened_imputation
from hermes_console.grouping import grouped
from hermes_console.options import Family, Imputed, Model, ReadingImputations, Server, Workers
from hermes_console.output import progress_bar
from hermes_console.paper_options import PaperReporting


def analyse(
    imputed: Imputed,
    *,
    model: Model = None,
    family: Family = None,
    reporting: PaperReporting,
    analysing: Analysing,
    reading: ReadingImputations,
    workers: Workers = None,
    server: Server = None,
) -> None:
    """Analyse saved imputations, made here or elsewhere, and pool.

    Without --model, the model is the one that they were made for.
    """
    reporting.check(imputed)
    keywords: dict[str, Any] = {"family": family, **analysing.keywords, **reporting.keywords}
    with progress_bar("Analysing"), opened_imputation(imputed, reading.read, server) as imputation:
        result = imputation.analyse(model, workers=workers, **keywords)
    reporting.deliver(result)


def register(app: typer.Typer) -> None:
    app.command()(grouped(analyse))
