"""`fedmst site serve` and `fedmst coordinator serve`.

Every flag is None by default, so that one that is left out does not override the TOML file.
"""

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
    port: Annotated[
        int | None,
        _flag(
            "Port to bind (default: 8001 for a site, 8000 for a coordinator). 0 takes a free one."
        ),
    ] = None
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
    problems: Annotated[str | None, _flag("Questions to answer, such as mst,path.", _POLICY)] = None
    algorithms: Annotated[
        str | None, _flag("MST algorithms to serve, such as sieve,sealed.", _POLICY)
    ] = None
    max_edges_per_run: Annotated[
        int | None, _flag("Most edges and other numbers that may leave in a run.", _POLICY)
    ] = None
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
        _flag(
            "Take conditions such as --where (default: yes, unless "
            "--problems or --algorithms is set).",
            _POLICY,
        ),
    ] = None
    attributes: Annotated[
        str | None,
        _flag(
            "Columns that conditions may test or carry, with commas. Their values can be learnt.",
            _POLICY,
        ),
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

    run_site(partial(SiteSettings.load, config, **asdict(owner), **asdict(server), **read.given()))


@with_options
def serve_coordinator(
    *,
    site: Annotated[
        list[str] | None,
        _flag("NAME=URL, or NAME=dial for a site that dials in. Repeat it for each."),
    ] = None,
    config: Config = None,
    map_flags: MapFlags,
    server: ServerFlags,
) -> None:
    """Serve the REST API and the console over a set of sites.

    fedmst coordinator serve --site north=http://127.0.0.1:8001 --site south=dial
    """
    from coordinator.server import run_coordinator
    from coordinator.settings import CoordinatorSettings

    flags = asdict(server) | asdict(map_flags)
    run_coordinator(partial(CoordinatorSettings.load, config, sites=site or None, **flags))
