"""Step 6: whether the imputations can be trusted, and the data with each missing cell's m values."""

from starlette.responses import Response

from hermes_protocol.resources import ImputationView, RowPage
from hermes_stats.planning.roles import IMPUTABLE
from hermes_web.study import Study, imputed
from hermes_web.visit import Pages

router = Pages(prefix="/datasets/{dataset}")
_ROWS, _COLUMNS, _MOST_VALUES = 25, 20, 50_000


@router.page("/inspect")
@imputed
def inspect(study: Study, imputation: ImputationView) -> Response:
    visit, job = study.visit, None
    with visit.query.checking("variable"):
        name = visit.query.raw("variable")
        request = {
            "imputation": imputation.id,
            "variables": [name] if name else [],
            "points": bool(name) and study.shows_rows,
        }
        job = study.obtain("inspect", request, "inspect one" if name else None)
    names = [each.name for each in imputation.variables if each.missing and each.type in IMPUTABLE]
    return study.page("study/inspect", job, form=visit.query, names=names)


@router.page("/grid")
@imputed
def grid(study: Study, imputation: ImputationView) -> Response:
    visit = study.visit
    columns = visit.pager(len(imputation.variables), _COLUMNS, "columns")
    variables, first = columns.of(imputation.variables), visit.number("row", imputation.rows)
    size = max(1, min(_ROWS, _MOST_VALUES // imputation.m // len(variables)))
    window = {"offset": first - 1, "limit": size, "variable": [each.name for each in variables]}
    rows = visit.api.ask(RowPage, f"/v1/imputations/{imputation.id}/rows", params=window).rows
    return study.page(
        "study/grid", form=visit.query, rows=rows, variables=variables, columns=columns, first=first, size=size
    )
