"""The command `fedmst connect`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions, open_source, read_listed_vertices
from site_protocol.errors import BadInputError


@with_options
def connect(
    sources: Sources = None,
    *,
    terminal: Annotated[
        list[str] | None, Option(metavar="VERTEX", help="A vertex to connect. Repeat it for each.")
    ] = None,
    terminals: Annotated[
        Path | None, Option(metavar="FILE", help="A file with one such vertex on each line.")
    ] = None,
    passes: Annotated[
        int | None,
        Option(help="Look for a lighter tree at most so often (default: 8). Each shows costs."),
    ] = None,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """A light tree that joins some vertices, through whichever others help.

    fedmst connect north.csv south.db --terminal Mill --terminal Harbour
    """
    names = list(terminal or [])
    if terminals:
        names += read_listed_vertices(terminals, read)
    names = names or _terminals_in(sources or [], read)
    if not names:
        raise BadInputError("name the vertices to connect, with --terminal or --terminals")
    ask(
        "connect",
        {"terminals": names, "passes": passes},
        sources,
        flags,
        read,
        also_reads=[terminals],
    )


def _terminals_in(sources: list[str], read: ReadOptions) -> list[str]:
    """The terminals that SteinLib files among the sources bring with them."""
    from fedmst.locations import resolve_location, split_name

    terminals = []
    for location in (split_name(argument)[1] for argument in sources):
        if "://" not in location:  # neither a database nor a running site
            path, options, _ = resolve_location(location, read)
            with closing(open_source(path, options)) as source:
                terminals += source.terminals()
    return terminals
