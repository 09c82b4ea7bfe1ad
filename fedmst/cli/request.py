"""What every question does: reach a federation, ask it, and hand over the answer."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fedmst.cli.conditions import ConditionFlags
from fedmst.cli.options import Json, SkipInvalid
from fedmst.cli.outputs import WRITING, OutputFlags
from fedmst.cli.streams import warn
from site_agent.sources import ReadOptions
from site_agent.sources.options import DEFAULT_TABLE, flags_of
from site_protocol.errors import BadInputError, FedmstError

if TYPE_CHECKING:
    import pyarrow as pa

    from coordinator.records import Run
    from fedmst.client import Client
    from fedmst.solver import Answering, RunWatcher


MaximumFlag = Annotated[
    bool, typer.Option("--maximum", help="The greatest weight instead of the least.")
]


def _remote(text: str) -> Any:
    return typer.Option(help=text, show_default=False, rich_help_panel="A running federation")


@dataclass(frozen=True)
class RemoteFlags:
    """The flags that reach a running coordinator."""

    config: Annotated[Path | None, _remote("Ask the coordinator that this client.toml names.")] = (
        None
    )
    coordinator: Annotated[str | None, _remote("Ask this URL, in place of any SOURCE.")] = None
    ca: Annotated[Path | None, _remote("Trust this authority for the coordinator's TLS.")] = None
    cert: Annotated[Path | None, _remote("Client certificate, for mutual TLS.")] = None
    key: Annotated[Path | None, _remote("The private key of --cert.")] = None


@dataclass(frozen=True)
class QuestionFlags(ConditionFlags, RemoteFlags, OutputFlags):
    """The flags that every question has."""

    sites: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="Ask only these sites.")
    ] = None
    label: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Name the run, for `fedmst runs` and `fedmst diff`."),
    ] = None
    a: Annotated[float, typer.Option("-a", help="Cost of one message.")] = 1
    b: Annotated[float, typer.Option("-b", help="Cost of one local operation.")] = 1
    engine: Annotated[
        Literal["auto", "star", "fast"], typer.Option(help="auto uses star on small tables.")
    ] = "auto"
    collect: Annotated[bool, typer.Option(help="Fetch the answer's edges from the sites.")] = True
    skip_invalid: SkipInvalid = False
    json: Json = False
    report: Annotated[
        Path | None,
        typer.Option(
            help="Write the report: .html, .md, .csv or .json.",
            metavar="FILE",
            rich_help_panel=WRITING,
        ),
    ] = None
    state: Annotated[
        Path | None,
        typer.Option(help="Folder for local runs, and their sites' shares and audit logs."),
    ] = None


def ask(
    sources: list[str] | None,
    how: QuestionFlags,
    read: ReadOptions,
    labels: Path | None = None,
    /,
    **options: Any,
) -> None:
    """Ask the question that has these options. The exit status says how it went.

    `labels` is a file for each vertex's cluster.
    """
    from coordinator.problems import PROBLEMS, parse_question
    from fedmst.export.output import Output
    from fedmst.export.report import check_report, write_report
    from fedmst.locations import refuse_for_running_sites

    a, b = (int(price) if float(price).is_integer() else price for price in (how.a, how.b))
    common = {"engine": how.engine, "collect": how.collect, "skip_invalid": how.skip_invalid}
    names = None if how.sites is None else [name.strip() for name in how.sites.split(",")]
    question = parse_question(
        a=a, b=b, sites=names, label=how.label, **common, **how.conditions(), **options
    )
    problem = PROBLEMS[question.problem]
    clusters = Output(str(labels), geography=how.geography) if labels else None
    if clusters:
        if not how.collect:
            raise BadInputError("--labels needs the clusters, which --no-collect does not fetch")
        clusters.check()
    if how.output and not (problem.table or (problem.solve and how.collect)):
        raise BadInputError("--output needs edges, which compare and --no-collect do not fetch")
    if how.report:
        check_report(how.report)
    refuse_to_overwrite(
        how,
        *(sources or []),
        *how.edge_lists,
        *filter(None, [read.aliases]),
        also=labels,
        read=read,
    )
    is_html = how.report is not None and how.report.suffix.lower() == ".html"
    has_edges = bool(problem.excerpt or (problem.collects and how.collect))
    how.check_writing(has_map=(is_html and has_edges) or bool(clusters and clusters.takes_places))
    if read.directed is not None and "directed" not in options and has_running_sites(sources, how):
        refuse_for_running_sites(["directed"])
    with federation(sources, how, read, how.state) as sites, _progress() as watch:
        try:
            run = sites.solve(question, watch)
        except FedmstError as error:
            if how.report and error.run:  # what it cost and showed before it failed
                write_report(error.run, how.report)
            raise
    for warning in _abridged(run.warnings):
        warn(warning)
    if how.report:
        write_report(run, how.report, how.geography)
    if how.output:
        own_output = PROBLEMS[run.problem].output
        how.write(own_output(run.result) if own_output else run.to_arrow())
    if clusters and run.result:
        for notice in clusters.write(_clusters(run.result.labels)):
            warn(notice)
    if how.json:
        typer.echo(run.model_dump_json().encode())
    else:
        from fedmst.cli.terminal import show_run

        show_run(run)
    if run.result and run.result.negative:
        raise typer.Exit(1)


def _clusters(labels: dict[str, int]) -> "pa.Table":
    import pyarrow as pa

    columns = pa.array(labels.keys(), pa.string()), pa.array(labels.values(), pa.int64())
    return pa.table(columns, ["vertex", "cluster"])


def warn_running_sites(sources: list[str] | None, remote: RemoteFlags, warning: str) -> None:
    """Give a warning if the question goes to other owners' sites, and not just to local tables."""
    if has_running_sites(sources, remote):
        warn(warning)


def has_running_sites(sources: list[str] | None, remote: RemoteFlags) -> bool:
    """Whether the question goes to any site that runs as a service."""
    is_url = re.compile(r"(?i)([^=]+=)?https?://").match
    return bool(remote.coordinator or remote.config or any(map(is_url, sources or [])))


def refuse_to_overwrite(
    how: QuestionFlags, *inputs: str, also: Path | None = None, read: ReadOptions | None = None
) -> None:
    """Refuse to write to a file or a table that the command reads, or to one file twice."""
    from fedmst.locations import files_read

    locations = [location for argument in inputs for location in files_read(argument)]
    files = [*locations, *filter(None, [how.places])]
    taken = {os.path.realpath(re.sub("^sqlite:///", "", str(file))) for file in files}
    written = [how.report, also]
    if how.destination and "://" in how.destination.location:
        table = (read and read.table) or DEFAULT_TABLE
        if how.output in locations and how.destination.name.lower() == table.lower():
            raise BadInputError(f"this command reads the table {table}; write to another")
    elif how.destination:
        written.insert(0, how.destination.path)
    for path in filter(None, written):
        if (real := os.path.realpath(path)) in taken:
            raise BadInputError(f"this command already uses {path}; write to another file")
        taken.add(real)


def federation(
    sources: list[str] | None, remote: RemoteFlags, read: ReadOptions, state: Path | None = None
) -> "Answering":
    """The running coordinator that the flags name, or else a federation of these sources."""
    from fedmst.locations import refuse_for_running_sites

    if remote.coordinator is None and remote.config is None:
        from fedmst.local import LocalFederation

        if flags := flags_of(typed_flags(ca=remote.ca, cert=remote.cert, key=remote.key)):
            raise BadInputError(f"{flags}: only for --coordinator or --config")
        return LocalFederation(sources or [], read, state=state)
    if sources:
        raise BadInputError("give SOURCE arguments or --coordinator, not both")
    refuse_for_running_sites(name for name in typed_flags(**read.given()) if name != "directed")
    if typed_flags(state=state):
        raise BadInputError("--state is for local sources; a running site keeps its own state")
    return client_for(remote)


def typed_flags(**options: object) -> list[str]:
    """The options that were given as flags. A variable may be meant for a service."""
    return [
        name
        for name, value in options.items()
        if value is not None and f"FEDMST_{name.upper()}" not in os.environ
    ]


def client_for(remote: RemoteFlags) -> "Client":
    """The client for the coordinator that the flags name."""
    from fedmst.client import Client

    tls: dict[str, Any] = {"ca": remote.ca, "cert": remote.cert, "key": remote.key}
    if remote.config:
        return Client.from_config(remote.config, url=remote.coordinator, **tls)
    if remote.coordinator is None:
        raise BadInputError("give --coordinator URL, or --config with a client's kit")
    return Client(remote.coordinator, **tls)


@contextmanager
def _progress() -> Iterator["RunWatcher"]:
    """A bar that appears on a terminal once a run has taken a moment."""
    if not sys.stderr.isatty():
        yield lambda run: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), "rounds", TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("")

    def watch(run: "Run") -> None:
        now = run.progress
        stage = now.stage or run.status
        bar.update(task, description=stage, completed=now.rounds)
        bar.tasks[0].total = now.expected_rounds
        bar.start()

    try:
        yield watch
    finally:
        if bar.live.is_started:
            bar.stop()


def _abridged(warnings: list[str], most: int = 5) -> list[str]:
    rest = [f"and {len(warnings) - most} more, which --json lists"] if len(warnings) > most else []
    return warnings[:most] + rest
