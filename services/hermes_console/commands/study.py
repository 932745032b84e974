from pathlib import Path
from typing import Annotated

import typer

from hermes_console.destinations import PlotFormat, Plotting, check_targets, exit_if_no_report
from hermes_console.engine import engine
from hermes_console.flags import text
from hermes_console.options import Json, Server, Workers
from hermes_console.output import progress_bar


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The data's path, a spec, and titled analyses.")],
    *,
    data: Annotated[str | None, text("FILE", "Run it on these data, such as next month's export.")] = None,
    report: Annotated[Path | None, text("FILE", "Write the report, as .docx or .html.")] = None,
    out: Annotated[Path | None, text("FILE", "Also save the results, as .xlsx, .csv, .docx or .html.")] = None,
    plots: Annotated[Path | None, text("FOLDER", "Also save the plots there.")] = None,
    plot_format: PlotFormat = "svg",
    small_counts: Annotated[int | None, text("N", "Hide counts below N, and any that would give them away.")] = None,
    workers: Workers = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Run a whole paper from one file, and write one report."""
    to = Plotting(plots, plot_format, json)
    with engine(server, imputes=True) as verbs, progress_bar("Running the study") as progress:
        from hermes_mi._paper import load_study
        from hermes_mi._results.pooled import check_result_file

        check_targets([each for each in (report, out) if each], [file, str(load_study(file, data)[1].data)])
        to.check()
        if out:
            check_result_file(out)
        paper = verbs.study(file, data, report=report, small_counts=small_counts, workers=workers, progress=progress)
    try:
        if out:
            paper.write(out)
    finally:
        to.deliver(paper)
    exit_if_no_report(paper)


def register(app: typer.Typer) -> None:
    app.command()(study)
