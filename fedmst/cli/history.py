"""The commands for earlier runs: `fedmst runs`, `fedmst report` and `fedmst diff`."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fedmst.cli.options import Json, with_options
from fedmst.cli.outputs import MapFlags
from fedmst.cli.overwriting import input_files, refuse_to_overwrite
from fedmst.cli.remote import RemoteFlags, refuse_tls_flags
from fedmst.cli.streams import warn
from fedmst.cli.typed import typed
from site_protocol.errors import BadInputError
from site_protocol.registry import QUESTIONS

if TYPE_CHECKING:
    from coordinator.changes import Diff
    from coordinator.records import Run
    from fedmst.history import History

_RUN_ID = re.compile(r"[0-9a-f]{16}")
_PAST_ALL_RUNS = 2**61
"""An offset that no list of runs reaches, and that a coordinator still takes."""

LatestTwo = Annotated[
    str | None, typer.Option(metavar="NAME", help="Compare the latest two runs with this label.")
]


@dataclass(frozen=True)
class HistoryFlags(RemoteFlags):
    """The flags that say who keeps the runs: a running coordinator, or a state folder."""

    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Read the --state of local runs, and ask no coordinator."),
    ] = None

    def history(self) -> "History":
        """The runs that these flags lead to. Use it in a `with` block."""
        if self.names_coordinator:
            if typed("state"):
                raise BadInputError("give --state or a coordinator, not both")
            return self.client()
        if self.state is None:
            raise BadInputError(
                "say where the runs are kept: --coordinator URL, --config with a client's kit, "
                "or the --state folder of local runs"
            )
        refuse_tls_flags()
        from fedmst.history import StoredRuns

        return StoredRuns(self.state)


@with_options
def runs(
    *,
    label: Annotated[str | None, typer.Option(metavar="NAME", help="Only with this label.")] = None,
    status: Annotated[
        Literal["queued", "running", "succeeded", "failed", "cancelled"] | None,
        typer.Option(help="Only with this status."),
    ] = None,
    problem: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only of this question, such as mst.")
    ] = None,
    client: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only of this named client.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="List at most so many runs.")] = 20,
    offset: Annotated[int, typer.Option(min=0, help="Skip the latest so many.")] = 0,
    as_json: Json = False,
    history_flags: HistoryFlags,
) -> None:
    """List the runs, the latest first.

    fedmst runs --config client.toml --label nightly
    """
    from coordinator.records import headline
    from fedmst.cli.terminal import say

    if problem not in (None, *QUESTIONS):
        raise BadInputError(f"--problem must be one of {', '.join(QUESTIONS)}")
    with history_flags.history() as history:
        page = history.runs(
            min(offset, _PAST_ALL_RUNS),
            limit,
            label=label,
            status=status,
            problem=problem,
            client=client,
        )
    if as_json:
        typer.echo(page.model_dump_json().encode())
        return
    for run in page.runs:
        about = [run.id, f"{run.created:%Y-%m-%d %H:%M:%S} UTC", run.problem, run.status]
        about += [f"label {run.label}"] * bool(run.label) + [f"by {run.client}"] * bool(run.client)
        say("  ".join(about), "bold")
        say(f"  {headline(run)}")
    if older := max(0, page.total - offset - len(page.runs)):
        say(f"and {older:,} more: --offset {offset + limit} lists the next", "dim")
    elif not page.runs:
        say("There are no such runs.")


@with_options
def report(
    run: Annotated[str, typer.Argument(metavar="RUN", help="The run's id.", show_default=False)],
    *,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write to a file: .html, .md, .csv or .json."),
    ] = None,
    format: Annotated[
        Literal["html", "md", "csv", "json"] | None,
        typer.Option(help="The format to print in (default: md).", show_default=False),
    ] = None,
    as_json: Json = False,
    map_flags: MapFlags,
    history_flags: HistoryFlags,
) -> None:
    """Print or write the report of an earlier run.

    fedmst report 5f2c9d0e7a31b846 --config client.toml --output report.html
    """
    from coordinator.reports import render
    from coordinator.reports.edges import AnswerEdges
    from fedmst.export.report import check_report, write_report

    if output:
        check_report(output)
        refuse_to_overwrite(input_files(map_flags.places), output)
    formats = {format, "json" if as_json else None, output and output.suffix.lower()[1:]} - {None}
    if len(formats) > 1:
        raise BadInputError("--format, --json and the ending of --output must name one format")
    map_flags.check_places(formats == {"html"})
    with history_flags.history() as history:
        found = history.get(run)
    edges = AnswerEdges.of(found)
    map_flags.check_places(bool(edges and edges.can_be_mapped))
    if not found.ended:
        warn(f"run {found.id} is still {found.status}")
    if output:
        write_report(found, output, map_flags.geography)
    else:
        typer.echo(
            render(found, "json" if as_json else format or "md", map_flags.geography), nl=False
        )


@with_options
def diff(
    answers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="BEFORE AFTER",
            help="Each the id of a collected run, or a file that --output or --json wrote.",
            show_default=False,
        ),
    ] = None,
    *,
    label: LatestTwo = None,
    directed: Annotated[
        bool, typer.Option("--directed", help="The files hold arcs, so a to b differs from b to a.")
    ] = False,
    as_json: Json = False,
    history_flags: HistoryFlags,
) -> None:
    """Show what changed between two answers. The exit status is 1 if anything did.

    fedmst diff monday.csv friday.csv

    fedmst diff --label nightly --config client.toml
    """
    from fedmst.history import diff as diff_of

    if (len(answers) != 2 or typed("label")) if answers else label is None:
        raise BadInputError("give two runs or files to compare, or else --label")
    if not answers:
        if directed:
            raise BadInputError("--directed is for files; a run knows whether its edges are arcs")
        with history_flags.history() as history:
            changes = history.diff(label=label)
    else:
        before, after = (_run_or_file(name, history_flags) for name in answers)
        changes = diff_of(before, after, directed=directed)
    print_diff(changes, as_json)


def _run_or_file(name: str, history_flags: HistoryFlags) -> "Run | str":
    """The run that an argument of `diff` names, or else the argument: a file or a database URL."""
    if "://" in name or os.path.lexists(name):
        return name
    if not _RUN_ID.fullmatch(name):
        raise BadInputError(f"{name[:200]} is neither a file nor the id of a run")
    with history_flags.history() as history:
        return history.get(name)


def print_diff(changes: "Diff", as_json: bool) -> None:
    """Print a comparison, and end with status 1 if the two answers differ."""
    from fedmst.cli.terminal import show_diff

    for warning in changes.warnings:
        warn(warning)
    if as_json:
        typer.echo(changes.model_dump_json().encode())
    else:
        show_diff(changes)
    if changes.changed:
        raise typer.Exit(1)
