"""The settings that both services have, and where settings come from."""

import hashlib
import os
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    PositiveInt,
    SecretStr,
    ValidationError,
    model_validator,
)

from site_protocol.errors import BadInputError
from site_protocol.wire.encoding import explain

Seconds = Annotated[float, Field(gt=0, le=10**7)]
Item = TypeVar("Item")


def _split_commas(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


CommaList = Annotated[list[Item] | None, BeforeValidator(_split_commas)]
"""A list, which a flag or a variable writes with commas."""


def check_token(token: SecretStr) -> SecretStr:
    """Refuse a token that does not fit in a header. The HTTP library would quote it in an error."""
    text = token.get_secret_value()
    if not (text and text.isascii() and text.isprintable() and " " not in text):
        raise ValueError("a token is ASCII text without spaces")
    return token


Token = Annotated[SecretStr, AfterValidator(check_token)]


def token_digest(token: str) -> str:
    """SHA-256 of a token in hex. A token is long and random, so the digest gives nothing away."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def check_one_line(value: SecretStr) -> SecretStr:
    """Refuse what cannot be a source or a key, since it is empty or has several lines."""
    if len(value.get_secret_value().splitlines()) != 1:
        raise ValueError("it must hold one line of text")
    return value


def secret(
    given: SecretStr | None,
    file: Path | None,
    check: Callable[[SecretStr], SecretStr] = check_token,
) -> SecretStr | None:
    """The secret that was given directly or in `file`. If it was given both ways, they must agree.

    Otherwise an old secret would stay in force after its file had been replaced.
    """
    if file is None:
        return given
    try:
        stored = check(SecretStr(file.read_text("utf-8-sig").strip()))
    except UnicodeError:
        raise BadInputError(f"cannot take a secret from {file}: it is not UTF-8 text") from None
    except (OSError, ValueError) as error:
        raise BadInputError(f"cannot take a secret from {file}: {error}") from None
    if given is not None and given != stored:
        raise BadInputError(
            f"a secret is given directly and in the file {file}, and the two differ; remove one"
        )
    return stored


def default_state(folder: str) -> Path:
    """Where a service keeps its state unless it is told otherwise."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "fedmst", folder)


class ServerSettings(BaseModel):
    """A service's settings. A flag outranks a variable FEDMST_*, which outranks the TOML file."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    FIXED: ClassVar[tuple[str, ...]] = ("host", "port", "state")
    """The settings that a running service cannot change."""

    relative_to_config: bool = False
    """Whether paths in the TOML file start at its own folder, and not at the working directory."""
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

    @property
    def has_token(self) -> bool:
        """Whether callers must present a token."""
        return self.token is not None

    def fixed(self) -> dict[str, Any]:
        """The values that a running service cannot change, under the names that set them."""
        return {key: getattr(self, key) for key in self.FIXED}

    def certificates(self) -> list[Path | None]:
        """The certificate files that the service uses, whose expiry it watches."""
        return [self.tls_cert, self.tls_client_ca]

    @classmethod
    def anchor(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        """The values of a TOML file, with each relative path in them starting at `folder`."""
        return anchor_paths(values, cls, folder)

    @classmethod
    def written_in(cls, config: Path) -> dict[str, Any]:
        """The values in a TOML file, with its paths starting where the file says that they do."""
        written = read_toml(config)
        is_relative = written.get("relative_to_config", False)
        if not isinstance(is_relative, bool):
            raise BadInputError(f"in {config}, relative_to_config must be true or false, unquoted")
        return cls.anchor(written, config.resolve().parent) if is_relative else written

    @classmethod
    def load(cls, config: Path | None, **flags: Any) -> Self:
        """The settings from a file, the environment, and those flags that are not None."""
        given = {name: value for name, value in flags.items() if value is not None}
        written = cls.written_in(config) if config else {}
        try:
            return cls(**_merged(written, _from_environment(cls), given))
        except ValidationError as error:
            where = f" (in {config}, a flag or the environment)" if config else ""
            raise BadInputError(f"bad setting{where}: {explain(error.errors())}") from None


def _merged(*layers: dict[str, Any]) -> dict[str, Any]:
    """Settings from several places, each of which outranks those before it.

    A secret and its file, such as `token` and `token_file`, are two ways to give one setting.
    """
    merged: dict[str, Any] = {}
    for layer in layers:
        given = {key.removesuffix("_file") for key in layer}
        merged = {key: merged[key] for key in merged if key.removesuffix("_file") not in given}
        merged |= layer
    return merged


def _from_environment(settings: type[BaseModel]) -> dict[str, str]:
    """The settings that have a variable FEDMST_NAME which is not empty."""
    variables = {name.lower(): value for name, value in os.environ.items() if value}
    named = {name: variables.get(f"fedmst_{name}") for name in settings.model_fields}
    return {name: value for name, value in named.items() if value}


def read_toml(path: Path) -> dict[str, Any]:
    """The keys and tables of a configuration file."""
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise BadInputError(f"cannot read the configuration {path}: {error}") from None


def anchor_paths(values: dict[str, Any], model: type[BaseModel], folder: Path) -> dict[str, Any]:
    """Start at `folder` each relative value that `model` takes for a path.

    A field may hold a table for each of several names, as `sites` does. Values of the wrong type
    are passed on as they are, for the model to refuse.
    """
    anchored = dict(values)
    for key in values.keys() & model.model_fields.keys():
        value = values[key]
        for kind in _classes_in(model.model_fields[key].annotation):
            if kind is Path and isinstance(value, str):
                anchored[key] = str(folder / value)
            elif issubclass(kind, BaseModel) and isinstance(value, dict):
                anchored[key] = {
                    name: anchor_paths(table, kind, folder) if isinstance(table, dict) else table
                    for name, table in value.items()
                }
    return anchored


def _classes_in(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for argument in get_args(annotation):
        yield from _classes_in(argument)
