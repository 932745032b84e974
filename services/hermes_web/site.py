"""The workbench's shared state: its settings, API client, cookies and single sign-on."""

from ssl import SSLContext

from anyio import CapacityLimiter

from hermes_protocol.messages import Nothing
from hermes_protocol.settings import Settings
from hermes_protocol.signing_in import READ_VACANCY
from hermes_protocol.tls import trusted
from hermes_protocol.transport import Transport
from hermes_stats.core import InputError
from hermes_web.api import connect
from hermes_web.login.cookies import Cookie, Session, derived
from hermes_web.login.oidc import Attempt, Provider

_ATTEMPT_SECONDS = 600
_THREADS = 100


class Site:
    def __init__(
        self, settings: Settings, api_url: str, transport: Transport, secret: str, trust: SSLContext | None = None
    ) -> None:
        self.settings, self.transport = settings, transport
        self.client = connect(api_url, secret, trust or trusted(settings.ca_file))
        https = (settings.web_url or "").startswith("https:")
        self.sessions = Cookie("hermes-session", Session, secret, settings.session_idle_seconds, https)
        self.attempts = Cookie("hermes-attempt", Attempt, secret, _ATTEMPT_SECONDS, https)
        wanted = settings.oidc_issuer or settings.oidc_client_id or settings.oidc_client_secret
        self.provider = Provider(settings) if wanted else None
        if not (settings.passwords or self.provider):
            raise InputError("With HERMES_PASSWORDS off, nobody could sign in. Set up single sign-on, or switch it on.")
        # The same in every copy of the service. It opens nothing once there is a user, and users are never removed.
        self.first_start_code = derived(secret, "first start").hex()[:32]
        # Pages wait for the API. In one process they must not take the threads that it needs to answer them.
        self.threads = CapacityLimiter(_THREADS)

    def is_vacant(self) -> bool:
        return self.transport.send(READ_VACANCY, Nothing()).vacant

    def invitation(self, own_url: str) -> str:
        link = f"{(self.settings.web_url or own_url).rstrip('/')}/first-start?code={self.first_start_code}"
        return f"It has no users yet. Create its administrator at this link, which works once:\n  {link}"
