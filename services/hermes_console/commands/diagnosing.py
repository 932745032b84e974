"""Looking at the data, the imputations and the plan, and the glossary."""

import csv
from pathlib import Path
from typing import Annotated

import typer

from hermes_console.destinations import Plotting, check_targets
from hermes_console.engine import engine, opened_imputation
from hermes_console.flags import FlagsOf, text
from hermes_console.options import Data, Imputed, Imputing, Json, Keywords, Opening, Reading, Server, SpecFile
from hermes_console.output import progress_bar, show
from hermes_stats.core import InputError

_TERM = "Such as fmi, pmm or hazard ratio."


def describe(
    data: Data,
    *,
    spec: SpecFile = None,
    model: Annotated[str | None, text("FORMULA", "With a Surv(time, event) outcome, compare survival too.")] = None,
    cluster: Annotated[str | None, text("NAME", "The patient, where each has several rows: show dropout.")] = None,
    visit: Annotated[str | None, text("NAME", "The variable that orders a patient's rows.")] = None,
    followed_up: Annotated[
        Path | None, text("FILE", "Values recovered later for some gaps, with the identifier.")
    ] = None,
    options: Annotated[Keywords, FlagsOf("workflows.diagnosing.request:DescriptionOptions")],
    to: Plotting,
    read: Reading,
    server: Server = None,
) -> None:
    """Show each variable's type, what is missing, and what that depends on."""
    to.check()
    with engine(server) as verbs:
        description = verbs.describe(
            data, model, spec=spec, cluster=cluster, visit=visit, followed_up=followed_up, read=read, **options
        )
    to.deliver(description)


def inspect(
    imputed: Imputed,
    *,
    variable: Annotated[list[str] | None, text("NAME", "Only this variable. Repeatable.")] = None,
    options: Annotated[Keywords, FlagsOf("workflows.diagnosing.request:InspectionOptions", without=("variables",))],
    to: Plotting,
    how: Opening,
) -> None:
    """Check saved imputations: convergence, and observed against imputed values."""
    to.check()
    with opened_imputation(imputed, how.read, how.server) as imputation, progress_bar("Inspecting") as progress:
        inspection = imputation.inspect(variable, workers=how.workers, progress=progress, **options)
    to.deliver(inspection)


def validate(
    data: Data,
    how: Imputing,
    *,
    options: Annotated[Keywords, FlagsOf("workflows.validating.request:ValidationOptions")],
    amputation: Annotated[str | None, text("NAME|FILE.toml", "Remove values by this mechanism or design.")] = None,
    to: Plotting,
) -> None:
    """Find by simulation whether the plan works on data like these."""
    to.check()
    with engine(how.server, imputes=True) as verbs, progress_bar("Validating") as progress:
        validation = verbs.validate(data, amputation=amputation, progress=progress, **options, **how.keywords)
    to.deliver(validation)


def ampute(
    data: Data,
    *,
    out: Annotated[Path | None, text("FILE", "Where to save the incomplete data.")] = None,
    pattern: Annotated[list[str] | None, text("A,B", "Variables that a row loses together. Repeatable.")] = None,
    options: Annotated[Keywords, FlagsOf("workflows.validating.design:Design")],
    design: Annotated[Path | None, text("FILE.toml", "All of these, and each pattern's frequency and weights.")] = None,
    seed: Annotated[int | None, text("N", "Makes the run repeatable. By default one is drawn and reported.")] = None,
    to: Plotting,
    read: Reading,
    server: Server = None,
) -> None:
    """Remove values on purpose, by Brand's patterns and mechanisms."""
    from hermes_stats.io.writers.exporting import check_output

    with engine(server) as verbs:
        stays_on_server = verbs._backend.is_id(data)
        if stays_on_server and out:
            raise InputError(
                "What is made from a server's dataset stays there, under an id of its own. Leave --out out."
            )
        if out:
            check_output(out, "mice", None)
            check_targets([out], [data, design])
        elif not stays_on_server:
            raise InputError("Say where to save the incomplete data, as in --out incomplete.csv.")
        to.check()
        patterns = [_names(each) for each in pattern] if pattern else None
        amputation = verbs.ampute(data, patterns, design=design, seed=seed, read=read, **options)
    if out:
        amputation.write(out)
    to.deliver(amputation)


def _names(listed: str) -> list[str]:
    """Backticks quote a name that holds a comma."""
    rows = csv.reader(listed.splitlines(), quotechar="`", skipinitialspace=True)
    return [each.strip() for row in rows for each in row]


def explain(
    term: Annotated[list[str] | None, typer.Argument(metavar="[TERM]", help=_TERM, show_default=False)] = None,
    json: Json = False,
) -> None:
    """Say what a figure, an option or a method means. Without a term, list them all."""
    with engine(None) as verbs:
        show(verbs.explain(" ".join(term)) if term else verbs.explain(), json)


def register(app: typer.Typer) -> None:
    for command in (describe, inspect, validate, ampute):
        app.command()(command)
    # So that a flag can be asked about as it is typed: hermes-mi explain --robust
    app.command(context_settings={"ignore_unknown_options": True})(explain)
