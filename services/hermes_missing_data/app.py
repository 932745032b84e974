"""The missing-data server: the front door for users, and the handlers for other services."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from fastapi import Depends, FastAPI, Request
from fastapi_offline import FastAPIOffline

from hermes_missing_data.accounts import admission
from hermes_missing_data.accounts.passwords import require_second_factor
from hermes_missing_data.accounts.tokens import authenticate
from hermes_missing_data.bodies import check_size
from hermes_missing_data.jobs import job_data, leases
from hermes_missing_data.metrics import WorkCollector
from hermes_missing_data.routing import RequireToken, check_request
from hermes_missing_data.server import Server
from hermes_protocol import signing_in, tasks
from hermes_protocol.discovery import modules_of
from hermes_protocol.errors import Forbidden, Problem
from hermes_protocol.messages import Handlers
from hermes_protocol.web import equip
from hermes_stats import __version__

_DESCRIPTION = """Multiple imputation as a service. Upload a dataset, send `impute`, and then send `analyse`.

Get a token with `hermes-mi token NAME`, and give it to **Authorize**. Errors are RFC 9457 problem documents."""


def handlers(server: Server) -> Handlers:
    functions: dict[Any, Callable[..., Any]] = {
        tasks.CLAIM: leases.claim,
        tasks.BEAT: leases.beat,
        tasks.FINISH: leases.finish,
        tasks.FAIL: leases.fail,
        tasks.RELEASE: leases.release,
        tasks.READ_OUTPUTS: job_data.read_outputs,
        tasks.READ_HEADER: job_data.read_header,
        tasks.READ_COLUMNS: job_data.read_columns,
        tasks.READ_BLOCKS: job_data.read_blocks,
        tasks.READ_TRACES: job_data.read_traces,
        tasks.STORE_COLUMNS: job_data.store_columns,
        tasks.STORE_DATASET: job_data.store_dataset,
        tasks.STORE_IMPUTATION: job_data.store_imputation,
        tasks.STORE_CHAIN: job_data.store_chain,
        tasks.OPEN_ANALYSIS: job_data.open_analysis,
        signing_in.READ_VACANCY: admission.read_vacancy,
        signing_in.ADD_FIRST_USER: admission.add_first_user,
        signing_in.ADMIT: admission.admit,
    }
    return {message: partial(function, server) for message, function in functions.items()}


def front_door(server: Server, check_ready: Callable[[], object]) -> FastAPI:
    # FastAPI silences this while it builds a route, but records are built later, on first use.
    warnings.filterwarnings("ignore", "The 'alias' attribute with value", module="pydantic")
    app = FastAPIOffline(
        title="Hermes MI",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},  # or the page would call a checker on the internet
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
    )
    app.state.server = server
    app.add_middleware(RequireToken, server=server)
    registry = equip(
        app, server.settings, check_ready, partial(check_size, server.settings), partial(_require_admin, server)
    )
    registry.register(WorkCollector(server))
    refusal = {"schema": Problem.model_json_schema()}
    refused: Any = {"4XX": {"description": "The request is refused.", "content": {"application/problem+json": refusal}}}
    for module in modules_of("hermes_missing_data.endpoints"):
        app.include_router(module.router, responses=refused, dependencies=[Depends(check_request)])
    app.openapi = partial(_with_basic_scheme, app.openapi)  # type: ignore[method-assign]
    return app


def _with_basic_scheme(describe: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    description = describe()
    description["components"]["securitySchemes"]["HTTPBasic"] = {"type": "http", "scheme": "basic"}
    return description


def _require_admin(server: Server, request: Request) -> None:
    caller = request.scope["caller"] = authenticate(server.database, request.headers.get("Authorization", ""))
    if not caller.admin or caller.analysis_id:
        raise Forbidden("Only an administrator may read the metrics.")
    require_second_factor(server.settings, caller)
