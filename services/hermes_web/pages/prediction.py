"""The pages that judge a prediction model, and that use one."""

from typing import Any

from starlette.responses import Response

from hermes_protocol.resources import DatasetSummary, ImputationView
from hermes_stats.reporting.selection import METHODS
from hermes_stats.workflows.selecting.request import FP_METHODS
from hermes_web.forms import Form
from hermes_web.pages.follow_up import ask
from hermes_web.study import Study, imputed, spec_that_made
from hermes_web.visit import Pages

router = Pages(prefix="/datasets/{dataset}")


@router.page("/performance", "GET POST")
@imputed
def performance(study: Study, imputation: ImputationView) -> Response:
    def request(form: Form) -> dict[str, Any]:
        keys = {"imputation": imputation.id, "force": form.items("force")} | form.stated("model", "select", "horizon")
        if form["external"]:
            return keys | {"verb": "external_performance", "dataset": form["external"]}
        return keys | form.stated("resampling", "repeats")

    fields = {"model": spec_that_made(imputation).get("model"), "resampling": "bootstrap"}
    fields |= dict.fromkeys(("repeats", "select", "force", "horizon", "external"), "")
    methods = {key: title.partition(":")[0] for key, title in METHODS.items() if key not in (*FP_METHODS, "none")}
    return ask(study, imputation, "performance", "performance", request, fields, methods=methods, others=_others(study))


@router.page("/predictions", "GET POST")
@imputed
def predictions(study: Study, imputation: ImputationView) -> Response:
    def request(form: Form) -> dict[str, Any]:
        keys = {"imputation": imputation.id, "dataset": form["patients"], "times": form.items("times")}
        return keys | form.stated("model")

    fields = {"patients": "", "model": spec_that_made(imputation).get("model"), "times": ""}
    return ask(study, imputation, "predict", "predictions", request, fields, others=_others(study))


def _others(study: Study) -> dict[str, str]:
    found = study.api.listed(DatasetSummary, "/v1/datasets", "datasets") if study.shows_rows else []
    return {each.id: each.name for each in found if each.id != study.id and each.access != "analyse"}
