"""Prediction models: judging one, and using one."""

from pathlib import Path
from typing import Annotated

import typer

from hermes_console.destinations import Plotting, Reporting
from hermes_console.engine import engine, opened_imputation
from hermes_console.flags import FlagsOf, text
from hermes_console.options import Data, Imputed, Imputing, Keywords, Reading, Server
from hermes_console.output import progress_bar


def performance(
    data: Data,
    how: Imputing,
    *,
    options: Annotated[Keywords, FlagsOf("workflows.predicting.request:PerformanceOptions")],
    external: Annotated[str | None, text("DATA", "Judge the model on these rows, in place of resampling.")] = None,
    to: Reporting,
    plots: Annotated[Path | None, text("FOLDER", "Also save the plots there, as SVG files.")] = None,
) -> None:
    """Judge a prediction model: discrimination, calibration and net benefit, corrected for optimism."""
    to.check(data, how.spec, external)
    Plotting(plots).check()
    with engine(how.server, imputes=True) as verbs, progress_bar("Resampling") as progress:
        result = verbs.performance(data, external=external, progress=progress, **options, **how.keywords)
    try:
        if plots:
            result.save_plots(plots)
    finally:
        to.deliver(result)


def predict(
    imputed: Imputed,
    new: Annotated[str, typer.Argument(metavar="NEW", help="The new patients; with --server, also a dataset's id.")],
    *,
    options: Annotated[Keywords, FlagsOf("workflows.predicting.request:RiskOptions")],
    to: Reporting,
    read: Reading,
    server: Server = None,
) -> None:
    """Give new patients' risks from saved imputations and their model, imputing what each patient lacks.

    The flags on how to read a file are for NEW.
    """
    to.check(imputed, new)
    with opened_imputation(imputed, {}, server) as imputation, progress_bar("Predicting"):
        result = imputation.predict(new, read=read, **options)
    to.deliver(result)


def register(app: typer.Typer) -> None:
    for command in (performance, predict):
        app.command()(command)
