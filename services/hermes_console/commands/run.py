import typer

from hermes_console.analysis_options import Analysing
from hermes_console.engine import engine
from hermes_console.grouping import grouped
from hermes_console.options import Data, Imputing, Reading, Server, Workers
from hermes_console.output import progress_bar
from hermes_console.paper_options import PaperReporting


def run(
    data: Data,
    imputing: Imputing,
    reporting: PaperReporting,
    analysing: Analysing,
    reading: Reading,
    workers: Workers = None,
    server: Server = None,
) -> None:
    """Read, impute, analyse and pool: the main job."""
    reporting.check(data, imputing.spec)
    keywords = imputing.keywords | analysing.keywords | reporting.keywords
    with engine(server, imputes=True) as verbs, progress_bar("Imputing") as progress:
        result = verbs.run(data, **keywords, read=reading.read, workers=workers, progress=progress)
    reporting.deliver(result)


def register(app: typer.Typer) -> None:
    app.command()(grouped(run))
