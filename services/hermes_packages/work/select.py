"""Each step of a selection rests on the one before, so it is one task."""

from hermes_protocol.verbs.select import SelectRequest
from hermes_protocol.work import Job
from hermes_stats.selecting.cycle import select
from hermes_stats.selecting.incomplete import impute_for
from hermes_stats.selecting.results import SelectionResult


def split(job: Job[SelectRequest]) -> SelectionResult:
    request = job.request
    if request.imputation is not None:
        return select(job.imputation(), request, workers=1, tick=job.tick)
    return select(impute_for(job.dataset(), request.spec, request, 1, tick=job.tick), request, 1, job.tick)
