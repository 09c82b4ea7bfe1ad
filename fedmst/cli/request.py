"""What every question does: reach a federation, ask it, and hand over the answer."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fedmst.cli.options import Json, SkipInvalid
from site_agent.sources import ReadOptions
from site_protocol.errors import BadInputError, FedmstError

if TYPE_CHECKING:
    from coordinator.records import Run
    from fedmst.solver import Answering, Watcher


Maximum = Annotated[
    bool, typer.Option("--maximum", help="The greatest weight instead of the least.")
]


def _remote(text: str) -> Any:
    return typer.Option(help=text, show_default=False, rich_help_panel="A running federation")


@dataclass(frozen=True)
class Remote:
    coordinator: Annotated[str | None, _remote("Ask this URL, in place of any SOURCE.")] = None
    ca: Annotated[Path | None, _remote("Trust this authority for the coordinator's TLS.")] = None
    cert: Annotated[Path | None, _remote("Client certificate, for mutual TLS.")] = None
    key: Annotated[Path | None, _remote("Its private key.")] = None


@dataclass(frozen=True)
class Asking(Remote):
    a: Annotated[float, typer.Option("-a", help="Cost of one message.")] = 1
    b: Annotated[float, typer.Option("-b", help="Cost of one local operation.")] = 1
    engine: Annotated[
        Literal["auto", "star", "fast"], typer.Option(help="auto uses star on small tables.")
    ] = "auto"
    collect: Annotated[bool, typer.Option(help="Fetch the answer's edges from the sites.")] = True
    skip_invalid: SkipInvalid = False
    json: Json = False
    output: Annotated[
        Path | None, typer.Option(help="Write the edges: .csv, .json, .parquet or .graphml.")
    ] = None
    report: Annotated[
        Path | None, typer.Option(help="Write the cost report: .html, .md, .csv or .json.")
    ] = None
    state: Annotated[
        Path | None, typer.Option(help="Folder where local sites keep their shares and audit logs.")
    ] = None


def ask(sources: list[str] | None, how: Asking, read: ReadOptions, **options: Any) -> None:
    """Ask the question that has these options. The exit status says how it went."""
    from coordinator.problems import parse_question
    from fedmst.cli.terminal import show_run
    from fedmst.export.edges import check_output, write_edges
    from fedmst.export.report import check_report, write_report

    a, b = (int(price) if float(price).is_integer() else price for price in (how.a, how.b))
    common = {"engine": how.engine, "collect": how.collect, "skip_invalid": how.skip_invalid}
    question = parse_question(a=a, b=b, **common, **options)
    if how.output:
        if question.problem == "compare" or not how.collect:
            raise BadInputError("--output needs edges, which compare and --no-collect do not fetch")
        check_output(how.output)
    if how.report:
        check_report(how.report)
    refuse_to_overwrite(how, *(sources or []))
    with federation(sources, how, read, how.state) as sites, _progress() as watch:
        try:
            run = sites.solve(question, watch)
        except FedmstError as error:
            if how.report and error.run:  # what it cost and showed before it failed
                write_report(error.run, how.report)
            raise
    for warning in _abridged(run.warnings):
        typer.echo(f"fedmst: warning: {warning}", err=True)
    if how.output:
        write_edges(run.to_arrow(), how.output)
    if how.report:
        write_report(run, how.report)
    if how.json:
        typer.echo(run.model_dump_json().encode())
    else:
        show_run(run)
    if run.result and run.result.negative:
        raise typer.Exit(1)


def refuse_to_overwrite(how: Asking, *inputs: str) -> None:
    from fedmst.locations import split_name

    taken = {os.path.realpath(split_name(argument)[1]) for argument in inputs}
    for path in filter(None, (how.output, how.report)):
        if (real := os.path.realpath(path)) in taken:
            raise BadInputError(f"this command already uses {path}; write to another file")
        taken.add(real)


def federation(
    sources: list[str] | None, remote: Remote, read: ReadOptions, state: Path | None = None
) -> "Answering":
    if remote.coordinator is None:
        from fedmst.local import LocalFederation

        return LocalFederation(sources or [], read, state=state)
    if sources:
        raise BadInputError("give SOURCE arguments or --coordinator, not both")
    from fedmst.client import Client

    return Client(remote.coordinator, ca=remote.ca, cert=remote.cert, key=remote.key)


@contextmanager
def _progress() -> Iterator["Watcher"]:
    """A bar that appears on a terminal once a run has taken a moment."""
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
