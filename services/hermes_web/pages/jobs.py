"""Step 5: running the imputation. Also any job's progress, cancelling and plots."""

from collections.abc import Iterable

from starlette.responses import JSONResponse, Response

from hermes_protocol.errors import NotFound
from hermes_stats.reporting.imputation import imputation_blocks, summary_of
from hermes_stats.reporting.layout.figures import PLOT_TYPES, Plot
from hermes_web.presenting import present
from hermes_web.study import Study
from hermes_web.visit import SELF_CONTAINED, Pages, Visit, go

router = Pages()


@router.page("/datasets/{dataset}/run", "GET POST")
def run(visit: Visit) -> Response:
    study, form = Study(visit), visit.form
    if form["use"]:
        study.keep(imputation=form["use"], analysis=None)
        return study.go("run")
    if visit.posted:
        with form.checking():
            return study.start_run()
    blocks = []
    if not study.is_running and (made := study.imputation):
        gaps = ((each.name, each.missing) for each in made.variables)
        blocks = imputation_blocks(summary_of(made.m, made.rows, made.plan, gaps, {}, made.notices))
    return study.page("study/run", blocks=blocks)


@router.page("/jobs/{job}/progress")
def progress(visit: Visit) -> Response:
    job = visit.job(wait=1)
    return JSONResponse({"state": job.state, "progress": job.progress})


@router.page("/datasets/{dataset}/jobs/{job}/cancel", "POST")
def cancel(visit: Visit) -> Response:
    visit.api.send("POST", f"/v1/jobs/{visit.id('job')}/cancel")
    return _back(visit)


@router.page("/datasets/{dataset}/jobs/{job}/retry", "POST")
def retry(visit: Visit) -> Response:
    """The page starts the job afresh once its slot is empty."""
    Study(visit).forget(visit.id("job"))
    return _back(visit)


@router.page("/jobs/{job}/plot")
def plot(visit: Visit) -> Response:
    return plot_file(visit, [*shown.plots, *shown.more_plots] if (shown := present(visit.job())) else [])


def plot_file(visit: Visit, plots: Iterable[Plot]) -> Response:
    found, format = (
        next((each for each in plots if each.name == visit.query.raw("name")), None),
        visit.query["format"] or "svg",
    )
    if not found or format not in PLOT_TYPES:
        raise NotFound("This result has no such plot.")
    return Response(found.file(format), headers=SELF_CONTAINED, media_type=PLOT_TYPES[format])


def _back(visit: Visit) -> Response:
    return go(visit.own_page(visit.form["back"]))
