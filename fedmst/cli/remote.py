"""The flags that reach a running coordinator, and the choice between that and local sources."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fedmst.cli.streams import warn
from fedmst.cli.typed import typed
from site_agent.sources.options import ReadOptions, flags_of
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    from fedmst.client import Client
    from fedmst.solver import Solver

_SITE_URL = re.compile(r"(?i)([^=]+=)?https?://")


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(
        help=text, metavar=metavar, show_default=False, rich_help_panel="A running federation"
    )


@dataclass(frozen=True)
class RemoteFlags:
    """The flags that reach a running coordinator."""

    config: Annotated[
        Path | None, _flag("FILE", "Ask the coordinator that this client.toml of a kit names.")
    ] = None
    coordinator: Annotated[
        str | None, _flag("URL", "Ask this coordinator, with the token in FEDMST_TOKEN.")
    ] = None
    ca: Annotated[Path | None, _flag("FILE", "Trust this authority for the coordinator's TLS.")] = (
        None
    )
    cert: Annotated[Path | None, _flag("FILE", "Client certificate, for mutual TLS.")] = None
    key: Annotated[Path | None, _flag("FILE", "The private key of --cert.")] = None

    @property
    def names_coordinator(self) -> bool:
        return self.coordinator is not None or self.config is not None

    def client(self) -> "Client":
        """The client for the coordinator that these flags name."""
        from fedmst.client import Client

        tls: dict[str, Any] = {"ca": self.ca, "cert": self.cert, "key": self.key}
        if self.config:
            return Client.from_config(self.config, url=self.coordinator, **tls)
        return Client(self.coordinator or "", **tls)


def refuse_tls_flags() -> None:
    """Refuse the flags for a coordinator's TLS, in a command that asks no coordinator."""
    if flags := flags_of(typed("ca", "cert", "key")):
        raise BadInputError(f"{flags}: only for --coordinator or --config")


def open_solver(
    sources: list[str] | None, remote: RemoteFlags, read: ReadOptions, state: Path | None = None
) -> "Solver":
    """The running coordinator that the flags name, or else a federation of these sources."""
    from fedmst.locations import refuse_for_running_sites

    if not remote.names_coordinator:
        from fedmst.local import LocalFederation

        refuse_tls_flags()
        return LocalFederation(sources or [], read, state=state)
    if sources:
        raise BadInputError("give SOURCE arguments or --coordinator, not both")
    refuse_for_running_sites(name for name in typed(*read.given()) if name != "directed")
    if typed("state"):
        raise BadInputError("--state is for local sources; a running site keeps its own state")
    return remote.client()


def has_running_sites(sources: list[str] | None, remote: RemoteFlags) -> bool:
    """Whether the question goes to any site that runs as a service."""
    return remote.names_coordinator or any(map(_SITE_URL.match, sources or []))


def warn_if_running_sites(sources: list[str] | None, remote: RemoteFlags, warning: str) -> None:
    """Give a warning if the question goes to other owners' sites, and not just to local tables."""
    if has_running_sites(sources, remote):
        warn(warning)
