"""The settings that both services have, and where settings come from."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FilePath,
    PositiveInt,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    NoDecode,
    SettingsConfigDict,
    SettingsError,
)

from site_protocol.errors import BadInputError
from site_protocol.wire.encoding import explain

Seconds = Annotated[float, Field(gt=0, le=10**7)]
Item = TypeVar("Item")


def _split_commas(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


Listed = Annotated[list[Item] | None, NoDecode, BeforeValidator(_split_commas)]
"""A list, which a flag or a variable writes with commas."""


def check_token(token: SecretStr) -> SecretStr:
    """A token has to fit in a header, or the HTTP library would quote it in an error."""
    text = token.get_secret_value()
    if not (text and text.isascii() and text.isprintable() and " " not in text):
        raise ValueError("a token is ASCII text without spaces")
    return token


Token = Annotated[SecretStr, AfterValidator(check_token)]


def secret(given: SecretStr | None, file: Path | None) -> SecretStr | None:
    """A secret that was given as it is, or else in a file."""
    if given is not None or file is None:
        return given
    try:
        return check_token(SecretStr(file.read_text().strip()))
    except (OSError, ValueError) as error:
        raise BadInputError(f"cannot take a secret from {file}: {error}") from None


def default_state(folder: str) -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "fedmst", folder)


class ServerSettings(BaseSettings):
    """A flag outranks a variable FEDMST_*, and that a key of the TOML file."""

    model_config = SettingsConfigDict(env_prefix="FEDMST_", env_ignore_empty=True, extra="forbid")

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    state: Path | None = None
    token: Token | None = None
    token_file: FilePath | None = None
    insecure: bool = False
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    tls_client_ca: FilePath | None = None
    max_request_bytes: PositiveInt = 64 * 2**20
    max_json_depth: PositiveInt = 32
    max_name_length: PositiveInt = 4096
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.token = secret(self.token, self.token_file)
        if (self.tls_key or self.tls_client_ca) and not self.tls_cert:
            raise ValueError("tls_key and tls_client_ca need tls_cert")
        return self

    @classmethod
    def load(cls, config: Path | None, **flags: Any) -> Self:
        """The settings from a file, the environment, and those flags that are not None."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return cls(**_read_toml(config) | EnvSettingsSource(cls)() | given)
        except SettingsError as error:
            raise BadInputError(f"bad setting in the environment: {error}") from None
        except ValidationError as error:
            where = f" (in {config}, a flag or the environment)" if config else ""
            raise BadInputError(f"bad setting{where}: {explain(error.errors())}") from None


def _read_toml(path: Path | None) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig")) if path else {}
    except (OSError, ValueError) as error:
        raise BadInputError(f"cannot read the configuration {path}: {error}") from None
