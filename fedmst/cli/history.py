"""The commands for earlier runs: `fedmst runs`, `fedmst report` and `fedmst diff`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fedmst.cli.options import Json, with_options
from fedmst.cli.outputs import MapFlags
from fedmst.cli.request import RemoteFlags, client_for, typed_flags
from fedmst.cli.streams import warn
from site_agent.sources.options import flags_of
from site_protocol.errors import BadInputError
from site_protocol.registry import QUESTIONS

if TYPE_CHECKING:
    from coordinator.changes import Diff
    from fedmst.history import History

_RUN_ID = re.compile(r"[0-9a-f]{16}")

LatestTwo = Annotated[
    str | None, typer.Option(metavar="NAME", help="Compare the latest two runs with this label.")
]


@dataclass(frozen=True)
class HistoryFlags(RemoteFlags):
    """The flags that say who keeps the runs: a running coordinator, or a state folder."""

    state: Annotated[
        Path | None,
        typer.Option(help="The folder that local runs were given, in place of a coordinator."),
    ] = None

    def history(self) -> "History":
        """The runs that these flags lead to. Use it in a `with` block."""
        if self.coordinator or self.config:
            if typed_flags(state=self.state):
                raise BadInputError("give --state or a coordinator, not both")
            return client_for(self)
        if self.state is None:
            raise BadInputError(
                "say where the runs are kept: --coordinator URL, --config with a client's kit, "
                "or the --state folder of local runs"
            )
        if flags := flags_of(typed_flags(ca=self.ca, cert=self.cert, key=self.key)):
            raise BadInputError(f"{flags}: only for --coordinator or --config")
        from fedmst.history import StoredRuns

        return StoredRuns(self.state)


@with_options
def runs(
    *,
    label: Annotated[str | None, typer.Option(metavar="NAME", help="Only with this label.")] = None,
    status: Annotated[
        Literal["queued", "running", "succeeded", "failed", "cancelled"] | None,
        typer.Option(help="Only in this state."),
    ] = None,
    problem: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only of this question, such as mst.")
    ] = None,
    client: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only of this named client.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="At most so many.")] = 20,
    offset: Annotated[int, typer.Option(min=0, max=2**61, help="Skip the latest so many.")] = 0,
    json: Json = False,
    keeper: HistoryFlags,
) -> None:
    """List the runs, the latest first.

    fedmst runs --config client.toml --label nightly
    """
    from coordinator.records import headline
    from fedmst.cli.terminal import say

    if problem not in (None, *QUESTIONS):
        raise BadInputError(f"--problem must be one of {', '.join(QUESTIONS)}")
    with keeper.history() as history:
        page = history.runs(
            offset, limit, label=label, status=status, problem=problem, client=client
        )
    if json:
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
    json: Json = False,
    placing: MapFlags,
    keeper: HistoryFlags,
) -> None:
    """Print or write the report of an earlier run.

    fedmst report 5f2c9d0e7a31b846 --config client.toml --output report.html
    """
    from coordinator.reports import render
    from fedmst.export.report import check_report, write_report

    if output:
        check_report(output)
    formats = {format, "json" if json else None, output and output.suffix.lower()[1:]} - {None}
    if len(formats) > 1:
        raise BadInputError("--format, --json and the ending of --output must name one format")
    placing.check_placing(formats == {"html"})
    with keeper.history() as history:
        found = history.get(run)
    if not found.ended:
        warn(f"run {found.id} is still {found.status}")
    if output:
        write_report(found, output, placing.geography)
    else:
        typer.echo(render(found, "json" if json else format or "md", placing.geography), nl=False)


@with_options
def diff(
    answers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[BEFORE AFTER]",
            help="Each the id of a collected run, or a file that --output or --json wrote.",
            show_default=False,
        ),
    ] = None,
    *,
    label: LatestTwo = None,
    directed: Annotated[
        bool, typer.Option("--directed", help="The files hold arcs, so a>b is not b>a.")
    ] = False,
    json: Json = False,
    keeper: HistoryFlags,
) -> None:
    """Show what changed between two answers. The exit status is 1 if anything did.

    fedmst diff monday.csv friday.csv; or fedmst diff --label nightly --config client.toml
    """
    from fedmst import history as earlier

    if len(answers or ()) != (2 if label is None or answers else 0) or (
        answers and typed_flags(label=label)
    ):
        raise BadInputError("give two runs or files to compare, or else --label")
    ids = [name for name in answers or () if _RUN_ID.fullmatch(name) and not Path(name).exists()]
    if not answers:
        if directed:
            raise BadInputError("--directed is for files; a run knows whether its edges are arcs")
        with keeper.history() as history:
            show(history.diff(label=label), json)
    elif ids:
        with keeper.history() as history:
            found = [history.get(name) if name in ids else name for name in answers]
        show(earlier.diff(*found, directed=directed), json)
    else:
        for name in (name for name in answers if "://" not in name and not Path(name).exists()):
            raise BadInputError(f"{name[:200]} is neither a file nor the id of a run")
        show(earlier.diff(*answers, directed=directed), json)


def show(changes: "Diff", json: bool) -> None:
    """Print a comparison, and end with status 1 if the two answers differ."""
    from fedmst.cli.terminal import show_diff

    for warning in changes.warnings:
        warn(warning)
    if json:
        typer.echo(changes.model_dump_json().encode())
    else:
        show_diff(changes)
    if changes.changed:
        raise typer.Exit(1)
