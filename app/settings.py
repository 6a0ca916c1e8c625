"""Settings, from `JUMPMESH_*` variables, and the limits that are not settings."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.process import usable_cpus
from app.redis_url import options_of

MB = 2**20
PORT = 8000

REQUEST_BYTES = 1 * MB  # One request, alone or as an item.
FIELD_BYTES = 4 * MB  # The model or the market of a larger request.
CALIBRATION_BYTES = CHAIN_BYTES = 16 * MB
REPORT_BYTES = 64 * MB  # A book's file with its fits, and the reply about it.
BATCH_BYTES, BATCH_ITEMS = 16 * MB, 10_000
JOB_BYTES, JOB_ITEMS = 128 * MB, 500_000
BOOK_OPTIONS = 500_000  # In a batch or a job, with those of its chains and its positions.
# A job is the remedy for a short deadline, so its submission gets at least this long.
SUBMISSION_SECONDS = 60.0
PAGE_ITEMS = 10_000
NESTING = 16

# A name, an IPv4 address or an IPv6 one in brackets, each with any port; a bare IPv6 one; or all.
_HOST = re.compile(
    r"(?:([\w.-]+?)\.?|\[([0-9a-f:.]+)\])(?::\d+)?|[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*|\*"
)


class Settings(BaseSettings):
    """The settings of a service or a worker. docs/operations.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="JUMPMESH_", env_ignore_empty=True, hide_input_in_errors=True, frozen=True
    )

    host: str = "127.0.0.1"
    port: int = Field(PORT, ge=0, le=65535)
    metrics_port: int | None = Field(None, ge=1, le=65535)
    root_path: str = Field("", pattern=r"^(/[\w.~-]+)*$")
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    allow_no_keys: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    threads: int = Field(default_factory=usable_cpus, ge=1, le=256)
    deadline_seconds: float = Field(60.0, gt=0, le=86_400)
    queue_seconds: float = Field(5.0, ge=0, le=86_400)
    shutdown_seconds: float | None = Field(None, ge=0, le=86_400)
    solve_memory_mb: int = Field(1024, ge=64)

    cache_mb: int = Field(96, ge=0)
    redis_url: SecretStr | None = None
    redis_ttl_seconds: int = Field(3600, ge=1)
    redis_timeout_seconds: float = Field(0.25, gt=0, le=60)

    broker_url: SecretStr | None = None
    job_retention_seconds: int = Field(86_400, ge=1)
    job_redelivery_seconds: int = Field(45, ge=1)

    @field_validator("port", "metrics_port", mode="before")
    @classmethod
    def _not_a_link(cls, value: Any, field: ValidationInfo) -> Any:
        """For a service named jumpmesh, Kubernetes sets JUMPMESH_PORT to that service's address."""
        if isinstance(value, str) and value.startswith(("tcp://", "udp://", "sctp://")):
            return cls.model_fields[str(field.field_name)].default
        return value

    @field_validator("root_path", mode="before")
    @classmethod
    def _no_last_slash(cls, value: Any) -> Any:
        return value.rstrip("/") if isinstance(value, str) else value

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _origins(cls, value: Any) -> Any:
        listed = value.split(",") if isinstance(value, str) else value
        origins = [origin.strip().rstrip("/").lower() for origin in listed if origin.strip()]
        if not all(re.fullmatch(r"\*|https?://[^/\s]+", origin) for origin in origins):
            raise ValueError("write each as https://host[:port] or *, with commas between")
        return origins

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _names(cls, value: Any) -> Any:
        """A port is dropped, since a proxy or a container's mapping changes it."""
        listed = value.split(",") if isinstance(value, str) else value
        found = [_HOST.fullmatch(each.strip().lower()) for each in listed if each.strip()]
        if not all(found):
            raise ValueError("write each as a name or an address, such as pricer.example or [::1]")
        return [each[each.lastindex or 0] for each in found if each]

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if keys := [key.strip() for key in value.split(",") if key.strip()]:
            return keys
        raise ValueError("it holds no key; list keys with commas between, or unset it")

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("redis_url", "broker_url")
    @classmethod
    def _is_redis(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url:
                options_of(url.get_secret_value())
        except ValueError:  # Its message may quote the password.
            raise ValueError(
                "write it as redis://[:password@]host:port/db, rediss:// or unix://, "
                "with only the options that redis-py takes"
            ) from None
        return url
