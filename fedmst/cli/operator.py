"""The commands for whoever operates a federation."""

import json
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from fedmst.cli.history import HistoryFlags
from fedmst.cli.options import Json, Sources, with_options
from fedmst.cli.remote import RemoteFlags, open_solver
from site_agent.sources import ReadOptions
from site_protocol.errors import BadInputError, SiteError, UnreachableError

if TYPE_CHECKING:
    from coordinator.records import SiteStatus
    from fedmst.solver import Solver

POLL_SECONDS = 0.25


@with_options
def sites(
    sources: Sources = None,
    *,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wait up to this long for all to be up.")
    ] = 0,
    as_json: Json = False,
    remote: RemoteFlags,
) -> None:
    """Show each site's reachability, version and policy.

    fedmst sites --coordinator http://127.0.0.1:8000 --wait 60
    """
    from fedmst.cli.terminal import show_table

    if not wait >= 0:
        raise BadInputError(f"--wait takes a number of seconds from 0 up, not {wait:g}")
    with open_solver(sources, remote, ReadOptions()) as solver:
        statuses = _status_once_up(solver, wait)
    if as_json:
        typer.echo(json.dumps([site.model_dump(mode="json") for site in statuses]))
    else:
        show_table(None, ("site", "status", "version", "policy"), map(_row, statuses))
    if not all(site.reachable for site in statuses):
        raise typer.Exit(SiteError.exit_status)


@with_options
def prune(
    *,
    older_than_days: Annotated[
        float, typer.Option(min=0, help="Forget the runs that are older than this.")
    ],
    history_flags: HistoryFlags,
) -> None:
    """Have a running coordinator, or the state folder of local runs, forget its old runs.

    --config takes the coordinator's own configuration, or the kit of a client with `admin`.

    fedmst coordinator prune --config coordinator.toml --older-than-days 90
    """
    with history_flags.history() as history:
        typer.echo(f"Runs pruned: {history.prune(older_than_days)}")


def _status_once_up(solver: "Solver", seconds: float) -> list["SiteStatus"]:
    """The sites' status as soon as all are up, or else as it is when the time has passed."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(UnreachableError):  # the coordinator may be starting too
            statuses = solver.sites()
            if all(site.reachable for site in statuses):
                return statuses
        time.sleep(POLL_SECONDS)
    return solver.sites()


def _row(site: "SiteStatus") -> tuple[str, str, str | None, str | None]:
    if not site.reachable:
        return site.name, f"down: {site.error}", None, None
    return site.name, f"up, {1000 * (site.seconds or 0):.0f} ms", site.version, site.rules()
