"""The report as one self-contained HTML page."""

from base64 import b64encode
from dataclasses import replace
from functools import cache

import numpy as np
from jinja2 import Template
from markupsafe import Markup

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import Tick, one_blas_thread
from hermes_stats.core.formatting import amount
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.layout.markup import as_html
from hermes_stats.reporting.layout.templates import html_templates
from hermes_stats.reporting.paper import (
    diagnostics,
    imputing,
    methods,
    missingness,
    reproducibility,
    results,
    sensitivity,
)
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.options import ReportOptions
from hermes_stats.reporting.paper.parts import Document, Section, share
from hermes_stats.reporting.pooled.result import title_of


def report_document(
    imputation: Imputation, request: AnalysisRequest, result: PooledResult, options: ReportOptions, tick: Tick
) -> Document:
    """`result` is what `request` gave on the imputation. `tick` may raise to cancel."""
    with one_blas_thread(), np.errstate(all="ignore"):
        found = Findings(imputation, request, result, options.sensitivity, tick)
        sections = [
            *on_the_gaps(found),
            results.results(found),
            sensitivity.sensitivity(found),
            methods.methods(found),
            reproducibility.reproducibility(found, options.file_checksum),
        ]
        cautions = list(diagnostics.cautions(found))
    return Document("Missing data report", title_of(result), facts_of(found), cautions, sections)


def on_the_gaps(found: Findings) -> list[Section]:
    return [
        missingness.missing_values(found),
        missingness.complete_and_incomplete(found),
        imputing.assumption(found),
        imputing.imputation_model(found),
        diagnostics.convergence(found),
        diagnostics.observed_and_imputed(found),
    ]


def html_of(document: Document) -> str:
    return _template().render(vars(document))


def facts_of(found: Findings) -> dict[str, str]:
    lacking, eligible = found.rows(True), found.rows(True) + found.rows(False)
    facts = {"Rows": amount(found.dataset.rows), "Incomplete cases": f"{lacking:,} ({share(lacking, eligible)})"}
    facts = {} if missingness.is_withheld(found) else facts
    if found.filled:
        facts |= {"Variables filled in": amount(len(found.filled)), "Imputations": amount(found.result.m)}
        facts |= {"Iterations": amount(found.plan.iterations)} if found.plan else {}
    return facts


@cache
def _template() -> Template:
    templates = html_templates(__package__, ".")
    templates.globals["replace"] = replace
    templates.filters |= {
        "html": lambda block: Markup(as_html([block])),
        "drawn": lambda plot: replace(plot, title="").data_url(),  # its caption says it
        "base64": lambda text: b64encode(text.encode()).decode(),
    }
    return templates.get_template("page.html")
