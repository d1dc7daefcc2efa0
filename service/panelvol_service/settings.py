"""The service's settings. Each is also read from a PANELVOL_* variable."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from panelvol.api.addresses import is_loopback
from panelvol.api.protocol import Limits
from panelvol.errors import InvalidInputError


class ServiceSettings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="PANELVOL_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("panelvol-data")
    actors: int | None = Field(None, ge=1, le=4096)
    ray_address: str | None = None
    token: SecretStr | None = None
    # It may ask any query, and write nothing.
    read_token: SecretStr | None = None
    no_auth: bool = False
    # Further names, separated by commas, by which a service with no token may be reached.
    allowed_hosts: str = ""
    # A panel's snapshot is renewed after this much computing, which bounds its recovery.
    snapshot_seconds: float = Field(5, ge=0)
    # How long a request waits for a recovering panel before it gets 503.
    recovery_wait_seconds: float = Field(20, ge=0)
    # How long an actor, or Ray, may show no sign of life before it is replaced.
    actor_timeout_seconds: float = Field(60, ge=1, le=1_000_000)
    # The users' models to load, each as file.py:Class or package.module:Class.
    model: Annotated[list[str], NoDecode] = []
    # How long one call of such a model's method may take.
    model_timeout_seconds: float = Field(60, ge=1, le=1_000_000)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("model", mode="before")
    @classmethod
    def _split_at_commas(cls, given: object) -> object:
        return [each.strip() for each in given.split(",")] if isinstance(given, str) else given

    @classmethod
    def load(cls, **given: Any) -> Self:
        """From the variables, overridden by whatever in `given` is not None."""
        try:
            settings = cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            raise InvalidInputError(f"{name} (PANELVOL_{name.upper()}): {fault['msg']}") from None
        if not (settings.token or settings.no_auth or is_loopback(settings.host)):
            raise InvalidInputError(
                f"listening on {settings.host} would open the data to the network; set "
                "PANELVOL_TOKEN, or pass --no-auth if that is what you want"
            )
        settings._check_read_token()
        return settings

    def _check_read_token(self) -> None:
        if self.read_token is None:
            return
        if self.token is None:
            raise InvalidInputError(
                "PANELVOL_READ_TOKEN guards nothing by itself; set PANELVOL_TOKEN too"
            )
        if self.token.get_secret_value().strip() == self.read_token.get_secret_value().strip():
            raise InvalidInputError(
                "PANELVOL_READ_TOKEN is the same as PANELVOL_TOKEN, so it could write; change one"
            )

    def limits(self) -> Limits:
        return Limits(**self.model_dump(include=set(Limits.model_fields)))
