"""Everything that the owner of a site can set."""

import os
import re
from contextlib import ExitStack, closing
from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import quote

from pydantic import (
    BeforeValidator,
    Field,
    FilePath,
    NonNegativeInt,
    PositiveInt,
    PrivateAttr,
    SecretStr,
    model_validator,
)

from site_agent.sources import ReadOptions, check_options_obeyed, open_source
from site_agent.sources.base import Source
from site_protocol.errors import BadInputError
from site_protocol.messages.conditions import ColumnName
from site_protocol.messages.policy import Policy
from site_protocol.registry import ALGORITHMS, SITE_PROBLEMS
from site_protocol.service.settings import (
    CommaList,
    Seconds,
    ServerSettings,
    check_one_line,
    default_state,
    secret,
)

SHORTEST_KEY = 16

_FILE_URL = re.compile(
    r"(?P<scheme>sqlite(\+\w+)?:///(?!file:|:memory:)|duckdb:///(?!~|\w*:))"
    r"(?P<path>[^?]+)(?P<query>.*)",
    re.IGNORECASE,
)


def _split_at_commas(value: object) -> object:
    """A flag or a variable lists columns with commas. Their names may have spaces."""
    if isinstance(value, str):
        return [name.strip() for name in value.split(",") if name.strip()]
    return value


def default_folder(name: str) -> Path:
    """Where the site of this name keeps its state unless it is told otherwise."""
    return default_state(f"site-{quote(name, safe='')}")


def anchor_source(source: str, folder: Path) -> str:
    """The source with its path starting at `folder`, if it is a file or the URL of one."""
    if url := _FILE_URL.fullmatch(source):
        return f"{url['scheme']}{folder / url['path']}{url['query']}"
    return source if "://" in source else str(folder / source)


def check_no_control_character(source: str, subject: str) -> None:
    """Refuse a source with a character that cannot be seen and is unlikely to be meant."""
    if found := re.search(r"[\x00-\x1f\x7f-\x9f]", source):
        raise BadInputError(
            f"{subject} has the control character U+{ord(found[0]):04X} at position "
            f"{found.start() + 1}. Remove it. In TOML, put a path that has backslashes in single "
            "quotes, since between double quotes \\t and \\n are such characters"
        )


def check_not_configuration(source: str, subject: str) -> None:
    """Refuse a TOML file as a site's own source. Only a question takes one as its SOURCE."""
    if source.lower().endswith(".toml") and "://" not in source:
        raise BadInputError(
            f"{subject} is a TOML file, but must be the edges themselves: a file or a database "
            "URL. A site takes its settings from --config"
        )


class SiteSettings(ServerSettings):
    """A site's table, its owner's policy, and how it meets the coordinator."""

    FIXED: ClassVar[tuple[str, ...]] = (
        *ServerSettings.FIXED,
        *("name", "source", "read", "pseudonym_key", "dial"),
    )

    port: int = Field(8001, ge=0, le=65535)
    name: str | None = Field(None, min_length=1, max_length=200)
    source: SecretStr | None = None
    source_file: FilePath | None = None
    read: ReadOptions = ReadOptions()
    skip_invalid: bool = False

    problems: CommaList[Literal[SITE_PROBLEMS]] = None  # type: ignore[valid-type]
    algorithms: CommaList[Literal[ALGORITHMS]] = None  # type: ignore[valid-type]
    max_edges_per_run: NonNegativeInt | None = None
    max_edges_per_day: NonNegativeInt | None = None
    allow_collect: bool = True
    allow_early_links: bool = True
    min_sites: PositiveInt | None = None
    allow_conditions: bool | None = None
    """Unset, they are allowed only if neither `problems` nor `algorithms` is set."""
    attributes: Annotated[list[ColumnName] | None, BeforeValidator(_split_at_commas)] = None
    _offers_every_column: bool = PrivateAttr(False)
    pseudonym_key: SecretStr | None = None
    pseudonym_key_file: FilePath | None = None
    sealing_key: SecretStr | None = None
    sealing_key_file: FilePath | None = None

    dial: str | None = None
    dial_ca: FilePath | None = None
    dial_cert: FilePath | None = None
    dial_key: FilePath | None = None

    stream_rows: PositiveInt = 2_000_000
    dask_scheduler: str | None = None
    dask_partitions: PositiveInt | None = None
    max_open_runs: PositiveInt = 64
    idle_run_timeout: Seconds = 900
    keep_runs_days: float | None = Field(None, ge=1, le=10**6)
    """At least 1, since the daily cap is counted from the audit log."""
    max_request_bytes: PositiveInt = 2**30

    @model_validator(mode="before")
    @classmethod
    def _gather_read_options(cls, given: dict[str, Any]) -> dict[str, Any]:
        """The options for reading are keys like any other."""
        rest = dict(given)
        read = {f.name: rest.pop(f.name) for f in fields(ReadOptions) if f.name in rest}
        if isinstance(read.get("columns"), str):
            read["columns"] = read["columns"].split(",")
        if read and "read" in rest:
            raise ValueError("write the options for reading at the top, and not under `read`")
        return {"read": read, **rest}

    @model_validator(mode="after")
    def _read_secrets(self) -> Self:
        self.source = secret(self.source, self.source_file, check_one_line)
        self.pseudonym_key = secret(self.pseudonym_key, self.pseudonym_key_file, check_one_line)
        self.sealing_key = secret(self.sealing_key, self.sealing_key_file, check_one_line)
        for name, key in ("pseudonym_key", self.pseudonym_key), ("sealing_key", self.sealing_key):
            if key is not None and len(key) < SHORTEST_KEY:
                raise ValueError(f"{name} needs at least {SHORTEST_KEY} characters")
        return self

    @property
    def policy(self) -> Policy:
        """The owner's rules, as they are enforced and as a coordinator is told them."""
        is_unrestricted = self.problems is None and self.algorithms is None
        conditions = self.allow_conditions
        offers_all = self._offers_every_column and self.attributes is None
        return Policy(
            problems=self.problems and list(self.problems),
            algorithms=self.algorithms and list(self.algorithms),
            max_edges_per_run=self.max_edges_per_run,
            max_edges_per_day=self.max_edges_per_day,
            collect=self.allow_collect,
            min_sites=self.min_sites,
            early_links=self.allow_early_links,
            allow_conditions=is_unrestricted if conditions is None else conditions,
            attributes=None if offers_all else list(dict.fromkeys(self.attributes or ())),
        )

    def without_effect(self) -> dict[str, str]:
        """The settings that are given in vain, each with the missing one that it needs."""
        needs = dict.fromkeys(("dial_ca", "dial_cert", "dial_key"), "dial")
        needs["dask_partitions"] = "dask_scheduler"
        return {
            name: needed
            for name, needed in needs.items()
            if getattr(self, name) and not getattr(self, needed)
        }

    def for_own_source(self) -> Self:
        """The settings for a source that a command opens itself, which offers every column."""
        own = self.model_copy()
        own._offers_every_column = True
        return own

    def fixed(self) -> dict[str, Any]:
        values = super().fixed()
        del values["read"]
        return values | asdict(self.read)

    def certificates(self) -> list[Path | None]:
        return [*super().certificates(), self.dial_ca, self.dial_cert]

    @classmethod
    def anchor(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        anchored = super().anchor(values, folder)
        if isinstance(source := values.get("source"), str):
            anchored["source"] = anchor_source(source, folder)
        if isinstance(aliases := values.get("aliases"), str):
            anchored["aliases"] = str(folder / aliases)
        return anchored


def with_offered_columns(source: Source, settings: SiteSettings) -> Source:
    """A view of a site's source that reads its `attributes` too, so that a bad one is found."""
    names = settings.attributes
    return source.with_attributes(names, offered=True) if names else source


def owners_source(settings: SiteSettings) -> Source:
    """The source that a site's settings name."""
    if settings.source is None:
        raise BadInputError(
            "give --source, or set `source` in the configuration: a file or a database URL"
        )
    if settings.read.split_by:
        raise BadInputError(
            "a site serves one table; --split-by is for a federation in one process"
        )
    source = settings.source.get_secret_value()
    path = url["path"] if (url := _FILE_URL.fullmatch(source)) else source
    if "://" not in path and not os.path.lexists(path):
        check_no_control_character(source, "the source")
    check_not_configuration(source, "the source")
    with ExitStack() as on_failure:
        opened = on_failure.enter_context(closing(open_source(source, settings.read)))
        check_options_obeyed(settings.read, [opened])
        on_failure.pop_all()
    return opened
