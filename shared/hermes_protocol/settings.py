"""What an administrator sets, each as HERMES_<NAME>. The limits on input are in `hermes_stats.core.limits`."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import (
    Field,
    FilePath,
    IPvAnyNetwork,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from hermes_stats.core import InputError, Record, problems_of


class Source(Record):
    """A hospital database that analysts may take rows from."""

    url: SecretStr
    users: list[str] | None = None  # None: every user
    schemas: list[str] | None = None  # beside the default one. None: on PostgreSQL all that the account may use


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HERMES_", env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: Path.home() / ".hermes-mi")
    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    missing_data_url: str = "http://127.0.0.1:8000"
    imputation_url: str = "http://127.0.0.1:8001"
    pooling_url: str = "http://127.0.0.1:8002"
    secret: SecretStr | None = None
    metrics_token: SecretStr | None = None
    sources: dict[str, Source] = Field(default_factory=dict)
    log_level: str = Field(default="info", pattern="(?i)^(info|warning|error)$")

    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    ca_file: FilePath | None = None
    trusted_proxies: Annotated[list[IPvAnyNetwork], NoDecode] = Field(default_factory=list)

    retention_days: PositiveFloat | None = None
    retention_warning_days: PositiveFloat = 14
    quota_bytes: NonNegativeInt | None = None

    redis_timeout_seconds: float = Field(default=10, ge=2)  # a worker's wait for a ticket takes one
    heartbeat_seconds: PositiveFloat = 1
    stale_seconds: PositiveFloat = 15
    task_attempts: PositiveInt = 4
    turn_seconds: PositiveFloat = 3
    visibility_seconds: PositiveInt = 3600
    worker_cache_bytes: PositiveInt = 2**30

    passwords: bool = True
    require_totp: bool = False
    token_days: PositiveFloat = 90
    sign_in_attempts: PositiveInt = 5
    sign_in_pause_seconds: PositiveFloat = 60
    max_message_bytes: PositiveInt = 128 * 2**20
    max_wait_seconds: PositiveInt = 300

    web_url: str | None = Field(default=None, pattern=r"^https?://[^/\s?#]+/?$")
    session_idle_seconds: PositiveInt = 1800
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_name_claim: str = "email"
    oidc_add_users: bool = False

    @field_validator("trusted_proxies", mode="before")
    @classmethod
    def _split_at_commas(cls, given: object) -> object:
        return given.replace(",", " ").split() if isinstance(given, str) else given

    @field_validator("stale_seconds")
    @classmethod
    def _allow_a_late_beat(cls, seconds: float, given: ValidationInfo) -> float:
        if seconds < 2 * given.data.get("heartbeat_seconds", 0):
            raise ValueError("Make it at least twice HERMES_HEARTBEAT_SECONDS, or live workers are given up.")
        return seconds

    def required(self, name: str) -> str:
        """A setting that has no default and that separate services cannot do without."""
        value: SecretStr | None = getattr(self, name)
        if value is None:
            raise InputError(
                f"HERMES_{name.upper()} is not set, and separate services need it. "
                "Set it, or run everything in one process with `hermes-mi serve`."
            )
        return value.get_secret_value()


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (re.sub(r"^\w+", lambda name: f"HERMES_{name[0].upper()}", each) for each in problems_of(error))
        raise InputError("\n".join(faults)) from None
    except SettingsError:
        raise InputError('HERMES_SOURCES is not JSON. Write it as {"NAME": {"url": "URL"}}.') from None
