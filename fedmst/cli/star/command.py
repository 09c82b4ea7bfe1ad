"""`fedmst star`: one of the papers' procedures on the STAR machine."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from fedmst.cli.options import Json, SkipInvalid, with_options
from fedmst.cli.overwriting import input_files, inputs_of_source, refuse_to_overwrite
from fedmst.cli.streams import say_lines
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

SLOW_FROM = 10**10
"""Vertices × edges at which a procedure takes long enough to warn of it."""


class Procedure(StrEnum):
    """The papers' procedures that the command can run."""

    MST1 = "MST1"
    MST2 = "MST2"
    MSTP = "MSTP"
    MSTC = "MSTC"
    FOREST = "FOREST"
    MATRIX_PATH = "MatrixPath"
    CST = "CST"
    FUNDAMENTAL = "FUNDAMENTAL"
    EXCHANGE = "EXCHANGE"
    SSTEQ = "SSTEQ"
    CYCLE = "CYCLE"
    EDMONDS = "EDMONDS"


REQUIRED_FLAGS = {
    Procedure.MATRIX_PATH: ["--tree"],
    Procedure.CST: ["--tree"],
    Procedure.EXCHANGE: ["--vertex"],
    Procedure.SSTEQ: ["--vertex", "--exactly"],
}
ALLOWED_FLAGS = REQUIRED_FLAGS | {Procedure.FUNDAMENTAL: ["--tree"]}


@with_options
def star(
    procedure: Annotated[
        Procedure,
        typer.Argument(metavar="PROCEDURE", case_sensitive=False, help="See the list above."),
    ],
    file: Annotated[str, typer.Argument(metavar="FILE", help="The edges: a file or database URL.")],
    read: ReadOptions,
    tree: Annotated[
        str | None, typer.Option(metavar="FILE", help="The edges of a spanning tree.")
    ] = None,
    vertex: Annotated[
        str | None, typer.Option(metavar="VERTEX", help="The vertex whose degree is limited.")
    ] = None,
    exactly: Annotated[
        int | None, typer.Option(metavar="K", min=0, help="The degree that it must have.")
    ] = None,
    trace: Annotated[
        bool, typer.Option("--trace", help="Show the slices pass by pass, for up to 64 edges.")
    ] = False,
    output: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the result's edges here.")
    ] = None,
    skip_invalid: SkipInvalid = False,
    as_json: Json = False,
) -> None:
    """Run a paper's procedure on the STAR machine, and count its steps.

    \b
    MST1, MST2, MSTP, FOREST   the minimum spanning forest
    MSTC                       its tree around the lightest edge
    MatrixPath --tree          the tree path to each vertex
    CST --tree                 whether the tree is minimal
    FUNDAMENTAL [--tree]       the cycle that each other edge closes
    EXCHANGE --vertex          what can replace each edge of the vertex
    SSTEQ --vertex --exactly   the lightest tree with that degree
    CYCLE                      a critical cycle of arcs, or none
    EDMONDS                    the branching of greatest weight

    fedmst star MST1 edges.csv --trace
    """
    _check_flags(procedure, {"--tree": tree, "--vertex": vertex, "--exactly": exactly})

    from fedmst.cli.star.display import lines
    from fedmst.cli.star.job import read_job
    from fedmst.cli.star.runs import run
    from fedmst.export.output import Output

    destination = None if output is None else Output(output)
    if destination:
        refuse_to_overwrite(inputs_of_source(file, read) + input_files(tree), destination)
        destination.check()
    job = read_job(
        file, read, skip_invalid, tree, vertex, exactly, arcs=procedure in ("CYCLE", "EDMONDS")
    )
    if job.graph.vertex_count * len(job.graph) >= SLOW_FROM:
        note = "the machine takes time in proportion to vertices × edges, so this will be slow"
        typer.echo(f"fedmst: {note}; the other commands are made for large graphs", err=True)
    report = run(procedure, job, trace, destination)
    say_lines(*([json.dumps(report)] if as_json else lines(report)))
    if report["result"].get("reason"):
        raise typer.Exit(1)


def _check_flags(procedure: Procedure, given: dict[str, object]) -> None:
    if missing := [flag for flag in REQUIRED_FLAGS.get(procedure, []) if given[flag] is None]:
        raise BadInputError(f"{procedure} needs {' and '.join(missing)}")
    for flag, value in given.items():
        if value is not None and flag not in ALLOWED_FLAGS.get(procedure, []):
            *others, last = (name for name, flags in ALLOWED_FLAGS.items() if flag in flags)
            users = f"{', '.join(others)} and {last}" if others else last
            raise BadInputError(f"{flag} is for {users}, not for {procedure}")
