"""What every question does: reach a federation, ask it, and hand over the answer."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fedmst.cli.conditions import ConditionFlags
from fedmst.cli.options import Json, SkipInvalid
from fedmst.cli.outputs import WRITING, OutputFlags
from fedmst.cli.overwriting import input_files, inputs_of_source, refuse_to_overwrite, state_files
from fedmst.cli.remote import RemoteFlags, has_running_sites, open_solver
from fedmst.cli.streams import warn
from site_agent.sources import ReadOptions
from site_protocol.errors import BadInputError, FedmstError

if TYPE_CHECKING:
    import pyarrow as pa

    from coordinator.problems.base import Problem
    from coordinator.records import Run
    from fedmst.export.output import Output
    from fedmst.solver import RunWatcher


MaximumFlag = Annotated[
    bool, typer.Option("--maximum", help="The greatest weight instead of the least.")
]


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
    a: Annotated[float, typer.Option("-a", help="The cost models' price of a message.")] = 1
    b: Annotated[float, typer.Option("-b", help="The cost models' price of a local operation.")] = 1
    engine: Annotated[
        Literal["auto", "star", "fast"],
        typer.Option(
            help="What a site computes with: star is the STAR machine, fast is compiled code, "
            "and auto takes star for a small table."
        ),
    ] = "auto"
    collect: Annotated[
        bool,
        typer.Option(
            help="Fetch the answer's edges from the sites, as by default.", show_default=False
        ),
    ] = True
    skip_invalid: SkipInvalid = False
    as_json: Json = False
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
        typer.Option(
            metavar="DIR", help="Keep a local run here, with its sites' shares and audit logs."
        ),
    ] = None

    def common_options(self) -> dict[str, Any]:
        """These flags as the options that every question has."""
        a, b = (int(cost) if float(cost).is_integer() else cost for cost in (self.a, self.b))
        sites = None if self.sites is None else [name.strip() for name in self.sites.split(",")]
        return self.conditions() | {
            "a": a,
            "b": b,
            "sites": sites,
            "label": self.label,
            "engine": self.engine,
            "collect": self.collect,
            "skip_invalid": self.skip_invalid,
        }


def ask(
    name: str,
    options: dict[str, Any],
    sources: list[str] | None,
    flags: QuestionFlags,
    read: ReadOptions,
    *,
    also_reads: Sequence[Path | None] = (),
    labels: Path | None = None,
) -> None:
    """Ask the question of this name with these options of its own, and print or write the answer.

    `also_reads` has the files that the options came from. `labels` is a file to write each vertex's
    cluster to. The exit status is 1 if the answer is no.
    """
    from coordinator.problems import PROBLEMS, parse_question
    from fedmst.export.output import Output
    from fedmst.export.report import write_report
    from fedmst.locations import refuse_for_running_sites

    question = parse_question(problem=name, **flags.common_options(), **options)
    problem = PROBLEMS[name]
    clusters = Output(str(labels), geography=flags.geography) if labels else None
    inputs = [each for source in sources or () for each in inputs_of_source(source, read)]
    inputs += input_files(*also_reads, *(flags.ban or ()), *(flags.built or ()), flags.places)
    refuse_to_overwrite(
        inputs + state_files(flags.state), flags.destination, flags.report, clusters
    )
    _check_outputs(flags, problem, clusters)
    is_for_reading = read.directed is not None and "directed" not in options  # Routes send it on.
    if is_for_reading and has_running_sites(sources, flags):
        refuse_for_running_sites(["directed"])
    if read.directed and not problem.directed:
        warn(f"{name} takes every edge both ways, in spite of --directed")
    with open_solver(sources, flags, read, flags.state) as solver, _progress() as watch:
        try:
            run = solver.solve(question, watch)
        except FedmstError as error:
            if flags.report and error.run:  # what it cost and showed before it failed
                write_report(error.run, flags.report)
            raise
    assert run.result
    for warning in _abridged(run.warnings):
        warn(warning)
    if flags.report:
        write_report(run, flags.report, flags.geography)
    if flags.output:
        flags.write(problem.output(run.result) if problem.output else run.to_arrow())
    if clusters:
        for notice in clusters.write(_clusters(run.result.labels)):
            warn(notice)
    if flags.as_json:
        typer.echo(run.model_dump_json().encode())
    else:
        from fedmst.cli.terminal import show_run

        show_run(run)
    if run.result.negative:
        raise typer.Exit(1)


def _check_outputs(
    flags: QuestionFlags, problem: "Problem[Any, Any]", clusters: "Output | None"
) -> None:
    """Refuse whatever could not be written, so that no run is wasted on it."""
    from fedmst.export.report import check_report

    if clusters:
        if not flags.collect:
            raise BadInputError("--labels needs the clusters, which --no-collect does not fetch")
        clusters.check()
    if flags.output and not (problem.table or (problem.solve and flags.collect)):
        raise BadInputError("--output needs edges, which compare and --no-collect do not fetch")
    if flags.report:
        check_report(flags.report)
    is_html = flags.report is not None and flags.report.suffix.lower() == ".html"
    is_drawn = bool(problem.table or problem.excerpt or (problem.collects and flags.collect))
    flags.check_writing(has_map=(is_html and is_drawn) or bool(clusters and clusters.takes_places))


def _clusters(labels: dict[str, int]) -> "pa.Table":
    """A table with the cluster of each vertex."""
    import pyarrow as pa

    columns = pa.array(labels.keys(), pa.string()), pa.array(labels.values(), pa.int64())
    return pa.table(columns, ["vertex", "cluster"])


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
        progress = run.progress
        bar.update(task, description=progress.stage or run.status, completed=progress.rounds)
        bar.tasks[0].total = progress.expected_rounds
        bar.start()

    try:
        yield watch
    finally:
        if bar.live.is_started:
            bar.stop()


def _abridged(warnings: list[str], most: int = 5) -> list[str]:
    rest = [f"and {len(warnings) - most} more, which --json lists"] if len(warnings) > most else []
    return warnings[:most] + rest
