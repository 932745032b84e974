"""Single sign-on by OpenID Connect: the authorisation-code flow, with PKCE, state and nonce."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hmac import compare_digest
from secrets import token_urlsafe
from ssl import SSLContext
from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry
from pydantic import Field

from hermes_protocol import tls
from hermes_protocol.errors import Forbidden, Unavailable
from hermes_protocol.logs import log_fault
from hermes_protocol.settings import Settings
from hermes_protocol.signing_in import Identity
from hermes_stats.core import InputError, Record

_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"]
_CLOCK_SLACK_SECONDS = 120


def _secret() -> str:
    return token_urlsafe(48)


class Attempt(Record):
    """What the browser keeps while it is away at the provider."""

    back_to: str
    redirect_uri: str
    state: str = Field(default_factory=_secret)
    nonce: str = Field(default_factory=_secret)
    verifier: str = Field(default_factory=_secret)


class Provider:
    """Its description and keys are fetched at each sign-in, so a change of keys needs no restart."""

    def __init__(self, settings: Settings) -> None:
        if not (settings.oidc_issuer and settings.oidc_client_id and settings.oidc_client_secret):
            raise InputError(
                "Single sign-on needs HERMES_OIDC_ISSUER, HERMES_OIDC_CLIENT_ID and HERMES_OIDC_CLIENT_SECRET. "
                "Set all three, or none."
            )
        self._settings, self._issuer = settings, settings.oidc_issuer.rstrip("/")
        self._trust = tls.trusted(settings.ca_file)
        self._client_id, self._client_secret = settings.oidc_client_id, settings.oidc_client_secret.get_secret_value()

    def address_for(self, attempt: Attempt) -> str:
        with _conversation(self._trust) as client:
            return prepare_grant_uri(
                self._describe(client)["authorization_endpoint"],
                self._client_id,
                "code",
                redirect_uri=attempt.redirect_uri,
                scope="openid email profile",
                state=attempt.state,
                nonce=attempt.nonce,
                code_challenge=create_s256_code_challenge(attempt.verifier),
                code_challenge_method="S256",
            )

    def identify(self, attempt: Attempt | None, reply: Mapping[str, str]) -> Identity:
        """`reply` is the query with which the provider sent the browser back."""
        if "error" in reply:
            raise Forbidden("The provider did not sign you in. Try again, or ask an administrator.")
        if not attempt or not compare_digest(reply.get("state", "").encode(), attempt.state.encode()):
            raise Forbidden("This sign-in took too long, or was not started in this browser. Try again.")
        with _conversation(self._trust) as client:
            statements = self._statements(client, attempt, reply.get("code", ""))
        key, claims = self._settings.oidc_name_claim, statements[0]
        if not isinstance(name := next((each[key] for each in statements if key in each), None), str):
            raise Forbidden(f"The provider gave no {key!r}. An administrator sets HERMES_OIDC_NAME_CLAIM.")
        return Identity(
            issuer=claims["iss"],
            subject=str(claims["sub"]),
            name=name,
            may_be_new=self._settings.oidc_add_users,
            is_verified=any(each.get(key) == name and self._vouches(each) for each in statements),
        )

    def _vouches(self, claims: Mapping[str, Any]) -> bool:
        """At some providers anyone can claim any email address, so silence about it is no proof."""
        key = self._settings.oidc_name_claim
        if "mail" not in key.lower():
            return key in claims
        said = {str(claims[each]).lower() for each in ("email_verified", "xms_edov") if each in claims}
        return key in claims and claims.get("email") == claims[key] and bool(said) and said <= {"true", "1"}

    def _describe(self, client: httpx.Client) -> Any:
        description = _body(client.get(f"{self._issuer}/.well-known/openid-configuration"))
        if description["issuer"].rstrip("/") != self._issuer:
            raise ValueError("The provider goes by another name.")
        return description

    def _statements(self, client: httpx.Client, attempt: Attempt, code: str) -> list[dict[str, Any]]:
        """The claims of the ID token, and, if those do not settle the name, the provider's other ones."""
        provider = self._describe(client)
        grant = {"code": code, "redirect_uri": attempt.redirect_uri, "code_verifier": attempt.verifier}
        credentials = quote(self._client_id, safe=""), quote(self._client_secret, safe="")
        grant["grant_type"] = "authorization_code"
        tokens = _body(client.post(provider["token_endpoint"], data=grant, auth=credentials))
        keys = KeySet.import_key_set(_body(client.get(provider["jwks_uri"])))
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        token = jwt.decode(tokens["id_token"], keys, registry=registry)
        expected = {"iss": {"values": [provider["issuer"]]}, "aud": {"values": [self._client_id]}}
        context = {"nonce": attempt.nonce, "client_id": self._client_id, "access_token": tokens["access_token"]}
        CodeIDToken(token.claims, token.header, expected, context).validate(leeway=_CLOCK_SLACK_SECONDS)
        if self._vouches(token.claims) or "userinfo_endpoint" not in provider:
            return [token.claims]
        bearer = {"Authorization": f"Bearer {tokens['access_token']}"}
        more = _body(client.get(provider["userinfo_endpoint"], headers=bearer))
        return [token.claims, more] if more["sub"] == token.claims["sub"] else [token.claims]


@contextmanager
def _conversation(trust: SSLContext) -> Iterator[httpx.Client]:
    try:
        with httpx.Client(timeout=20, verify=trust) as client:
            yield client
    except (httpx.HTTPError, httpx.InvalidURL, JoseError, KeyError, ValueError) as error:
        log_fault("single sign-on failed", error)
        raise Unavailable(
            "The provider of single sign-on gave no answer that can be trusted. Try again; "
            "if this lasts, an administrator should check HERMES_OIDC_ISSUER, HERMES_CA_FILE and the client's id and "
            "secret."
        ) from None


def _body(response: httpx.Response) -> Any:
    return response.raise_for_status().json()
