"""Everything that an owner can set."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

from pydantic import Field, FilePath, NonNegativeInt, PositiveInt, SecretStr, model_validator

from site_agent.sources import ReadOptions
from site_protocol.messages.base import Policy
from site_protocol.registry import ALGORITHMS, PROBLEMS
from site_protocol.service.settings import Listed, Seconds, ServerSettings, default_state, secret

SHORTEST_KEY = 16


def default_folder(name: str) -> Path:
    return default_state(f"site-{quote(name, safe='')}")


class SiteSettings(ServerSettings):
    port: int = Field(8001, ge=0, le=65535)
    name: str | None = Field(None, min_length=1, max_length=200)
    source: SecretStr | None = None
    source_file: FilePath | None = None
    read: ReadOptions = ReadOptions()
    skip_invalid: bool = False

    problems: Listed[Literal[PROBLEMS]] = None  # type: ignore[valid-type]
    algorithms: Listed[Literal[ALGORITHMS]] = None  # type: ignore[valid-type]
    max_edges_per_run: NonNegativeInt | None = None
    max_edges_per_day: NonNegativeInt | None = None
    allow_collect: bool = True
    pseudonym_key: SecretStr | None = None
    pseudonym_key_file: FilePath | None = None

    dial: str | None = None
    dial_ca: FilePath | None = None
    dial_cert: FilePath | None = None
    dial_key: FilePath | None = None

    stream_rows: PositiveInt = 2_000_000
    dask_scheduler: str | None = None
    dask_partitions: PositiveInt | None = None
    max_open_runs: PositiveInt = 64
    idle_run_timeout: Seconds = 900
    max_request_bytes: PositiveInt = 2**30

    @model_validator(mode="before")
    @classmethod
    def _gather_read_options(cls, given: dict[str, Any]) -> dict[str, Any]:
        """The options for reading are keys like any other."""
        rest = dict(given)
        read = {f.name: rest.pop(f.name) for f in fields(ReadOptions) if f.name in rest}
        if isinstance(read.get("columns"), str):
            read["columns"] = read["columns"].split(",")
        return {"read": read, **rest}

    @model_validator(mode="after")
    def _read_secrets(self) -> Self:
        self.source = secret(self.source, self.source_file)
        self.pseudonym_key = key = secret(self.pseudonym_key, self.pseudonym_key_file)
        if key is not None and len(key) < SHORTEST_KEY:
            raise ValueError(f"pseudonym_key needs at least {SHORTEST_KEY} characters")
        return self

    @property
    def policy(self) -> Policy:
        return Policy(
            problems=self.problems and list(self.problems),
            algorithms=self.algorithms and list(self.algorithms),
            max_edges_per_run=self.max_edges_per_run,
            max_edges_per_day=self.max_edges_per_day,
            collect=self.allow_collect,
        )
