"""One's own tokens, password and second factor, and the glossary."""

from itertools import groupby

import segno
from markupsafe import Markup
from starlette.responses import Response

from hermes_protocol.errors import Throttled, Unauthorized
from hermes_protocol.resources import NewToken, Storage, TokenView, TotpSecret
from hermes_stats.reporting.glossary import entries
from hermes_web.pages.signing_in import passwords_agree
from hermes_web.visit import SECOND_FACTOR, Pages, Visit, go

router = Pages()


@router.page("/account", "GET POST")
def account(visit: Visit) -> Response:
    form, made = visit.form, None
    if form["do"] == "token":
        with form.checking("days", ["name", "days"]):
            made = visit.api.ask(NewToken, "/v1/tokens", "POST", json=form.stated("name", "days"))
    elif form["do"] == "password" and passwords_agree(form, "new"):
        _change_password(visit)
        if not form.errors:
            return go("/account", saved=1)
    tokens, storage = visit.api.listed(TokenView, "/v1/tokens", "tokens"), visit.api.ask(Storage, "/v1/me/storage")
    return visit.page("accounts/account", tokens=tokens, made=made, storage=storage)


@router.page(SECOND_FACTOR, "GET POST")
def second_factor(visit: Visit) -> Response:
    form = visit.form
    if visit.posted:
        with form.checking("code"):
            try:
                enrolment = {"password": form.raw("password"), **form.stated("secret", "code", "current_code")}
                visit.api.send("PUT", "/v1/me/totp", json=enrolment)
                return go("/account", saved=1)
            except (Unauthorized, Throttled) as error:
                form.refuse("current_code" if str(error).startswith("The code") else "password", str(error))
    # A refused form keeps its secret, which is in the app already.
    kept = TotpSecret(secret=form["secret"], uri=form["uri"][:1000])
    new = kept if kept.secret and kept.uri.isascii() else visit.api.ask(TotpSecret, "/v1/me/totp", "POST")
    picture = segno.make(new.uri, micro=False).svg_inline(scale=4, light="#fff", title="QR code of the secret")
    return visit.page("accounts/second_factor", new=new, picture=Markup(picture))


def _change_password(visit: Visit) -> None:
    form = visit.form
    with form.checking("new"):
        try:
            visit.api.send("PUT", "/v1/me/password", json={"current": form.raw("current"), "new": form.raw("new")})
        except (Unauthorized, Throttled) as error:
            form.refuse("current", str(error))


@router.page("/account/tokens/{token}/revoke", "POST")
def revoke(visit: Visit) -> Response:
    visit.api.send("DELETE", f"/v1/tokens/{visit.id('token')}")
    return go("/account")


@router.page("/help")
def glossary(visit: Visit) -> Response:
    return visit.page("help", topics={topic: list(own) for topic, own in groupby(entries(), lambda each: each.topic)})
