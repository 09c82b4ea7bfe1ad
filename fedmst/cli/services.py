"""`fedmst site serve` and `fedmst coordinator serve`. A flag that is left out overrides nothing."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from fedmst.cli.options import Config, with_options
from fedmst.cli.outputs import MapFlags
from site_agent.sources import ReadOptions


def _flag(text: str, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False, rich_help_panel=panel)


_ACCESS, _POLICY = "Access (the token is FEDMST_TOKEN)", "Policy"


@dataclass(frozen=True)
class ServerFlags:
    """The flags of both services."""

    host: Annotated[str | None, _flag("Address to bind (default: 127.0.0.1).")] = None
    port: Annotated[int | None, _flag("Port to bind; 0 takes a free one.")] = None
    state: Annotated[
        Path | None, _flag("Folder for the stored runs, or a site's shares and audit log.")
    ] = None
    token_file: Annotated[Path | None, _flag("File that holds the token.", _ACCESS)] = None
    insecure: Annotated[
        bool | None, _flag("Bind beyond loopback without a token.", _ACCESS, "--insecure")
    ] = None
    tls_cert: Annotated[Path | None, _flag("Serve HTTPS with this certificate.", _ACCESS)] = None
    tls_key: Annotated[Path | None, _flag("The private key of --tls-cert.", _ACCESS)] = None
    tls_client_ca: Annotated[
        Path | None, _flag("Demand client certificates from this authority.", _ACCESS)
    ] = None


@dataclass(frozen=True)
class OwnerFlags:
    """The flags for a site's table and its policy."""

    source: Annotated[str | None, _flag("A file or a database URL.")] = None
    name: Annotated[str | None, _flag("The site's name (default: the source's).")] = None
    skip_invalid: Annotated[
        bool | None, _flag("Always skip and count bad rows.", None, "--skip-invalid")
    ] = None
    dial: Annotated[str | None, _flag("Open no port; dial the coordinator at this URL.")] = None
    dask_scheduler: Annotated[str | None, _flag("Have this Dask cluster read the table.")] = None
    problems: Annotated[str | None, _flag("Problems to serve, with commas.", _POLICY)] = None
    algorithms: Annotated[str | None, _flag("MST algorithms to serve, with commas.", _POLICY)] = (
        None
    )
    max_edges_per_run: Annotated[int | None, _flag("Most edges and numbers in a run.", _POLICY)] = (
        None
    )
    max_edges_per_day: Annotated[int | None, _flag("The same in any 24 hours.", _POLICY)] = None
    allow_collect: Annotated[
        bool | None, _flag("Hand over the site's edges of an answer if asked.", _POLICY)
    ] = None
    allow_early_links: Annotated[
        bool | None, _flag("Show links before every site has agreed to a run.", _POLICY)
    ] = None
    min_sites: Annotated[
        int | None, _flag("Join only runs of at least so many sites.", _POLICY)
    ] = None
    allow_conditions: Annotated[
        bool | None,
        _flag("Take conditions (default: unless problems or algorithms are set).", _POLICY),
    ] = None
    attributes: Annotated[
        str | None, _flag("Columns to offer, with commas. Tests can reveal their values.", _POLICY)
    ] = None
    pseudonym_key_file: Annotated[
        Path | None, _flag("Key under which vertex names leave as pseudonyms.", _POLICY)
    ] = None
    sealing_key_file: Annotated[
        Path | None, _flag("Key that all sites share, to protect sealed bids.", _POLICY)
    ] = None


@with_options
def serve_site(
    *, config: Config = None, owner: OwnerFlags, server: ServerFlags, read: ReadOptions
) -> None:
    """Serve one edge table to a coordinator.

    fedmst site serve --source sqlite:///north.db --name north --port 8001
    """
    from site_agent.server import run_site
    from site_agent.settings import SiteSettings

    reading = read.given()
    run_site(partial(SiteSettings.load, config, **asdict(owner), **asdict(server), **reading))


@with_options
def serve_coordinator(
    *,
    site: Annotated[list[str] | None, _flag("NAME=URL, or NAME=dial. Once for each site.")] = None,
    config: Config = None,
    placing: MapFlags,
    server: ServerFlags,
) -> None:
    """Serve the REST API and the console over a set of sites.

    fedmst coordinator serve --site north=http://127.0.0.1:8001 --site south=dial --port 8000
    """
    from coordinator.server import run_coordinator
    from coordinator.settings import CoordinatorSettings

    flags = asdict(server) | asdict(placing)
    run_coordinator(partial(CoordinatorSettings.load, config, sites=site or None, **flags))
