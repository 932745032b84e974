"""Users and the audit trail. The API decides who may see them."""

from typing import Any

from starlette.responses import Response

from hermes_protocol.errors import Conflict
from hermes_protocol.resources import AuditPage, UserView
from hermes_stats.core import InputError
from hermes_web.api import segment
from hermes_web.forms import whole_if_so
from hermes_web.pages.signing_in import account_field
from hermes_web.visit import Pages, Visit, go

router = Pages()
_ENTRIES_A_PAGE = 50
_REMOVALS = {"unlink": "identity", "remove_totp": "totp"}
_CHANGES = {
    "disable": {"disabled": True},
    "enable": {"disabled": False},
    "promote": {"admin": True},
    "demote": {"admin": False},
}


@router.page("/users", "GET POST")
def users(visit: Visit) -> Response:
    form = visit.form
    if visit.posted:
        _ACTIONS.get(form["do"], _change)(visit)
        if not form.errors:
            return go("/users", saved=1)
    return visit.page("accounts/users", users=visit.api.listed(UserView, "/v1/users", "users"))


def _add(visit: Visit) -> None:
    form = visit.form
    new = {"name": form["name"], "admin": bool(form["admin"]), "password": form.raw("password") or None}
    try:
        visit.api.send("POST", "/v1/users", json=new)
    except (InputError, Conflict) as error:
        form.refuse(account_field(error), str(error))


def _chosen(visit: Visit, field: str) -> str:
    if not visit.form[field]:
        raise InputError("Choose a user.")
    return f"/v1/users/{segment(visit.form[field])}"


def _reset(visit: Visit) -> None:
    with visit.form.checking("reset" if visit.form["user"] else "user"):
        visit.api.send("PATCH", _chosen(visit, "user"), json={"password": visit.form.raw("reset")})


def _set_quota(visit: Visit) -> None:
    with visit.form.checking("megabytes" if visit.form["holder"] else "holder"):
        user, size = _chosen(visit, "holder"), whole_if_so(visit.form["megabytes"])
        if size and isinstance(size, str):
            raise InputError("Type a whole number.")
        visit.api.send("PATCH", user, json={"quota_bytes": size * 10**6 if isinstance(size, int) else None})


def _hand_over(visit: Visit) -> None:
    with visit.form.checking("heir" if visit.form["leaver"] else "leaver"):
        visit.api.send("POST", f"{_chosen(visit, 'leaver')}/hand-over", json={"to": visit.form["heir"]})


def _change(visit: Visit) -> None:
    with visit.form.checking():
        if part := _REMOVALS.get(visit.form["do"]):
            visit.api.send("DELETE", f"{_chosen(visit, 'changed')}/{part}")
        else:
            visit.api.send("PATCH", _chosen(visit, "changed"), json=_CHANGES.get(visit.form["do"], {}))


_ACTIONS = {"add": _add, "reset": _reset, "quota": _set_quota, "hand_over": _hand_over}


@router.page("/audit/export")
def export_audit(visit: Visit) -> Response:
    return visit.api.download("/v1/audit/export", **visit.query.stated("user", "action", "dataset"))


@router.page("/audit")
def audit(visit: Visit) -> Response:
    filters = visit.query.stated("user", "action", "dataset")
    return visit.page("accounts/audit", form=visit.query, trail=trail(visit, "/v1/audit", filters))


def trail(visit: Visit, path: str, filters: dict[str, str]) -> dict[str, Any]:
    page = visit.number("page", 10**9)
    window = {"offset": (page - 1) * _ENTRIES_A_PAGE, "limit": _ENTRIES_A_PAGE, "order": "newest"}
    found = visit.api.ask(AuditPage, path, params=filters | window)
    return {"entries": found.entries, "page": page, "more": bool(found.next), "filters": filters}
