"""The command `fedmst connect`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask, refuse_to_overwrite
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
        int | None, Option(help="Search at most so often; by default 8. Fewer send fewer costs.")
    ] = None,
    how: QuestionFlags,
    read: ReadOptions,
) -> None:
    """A light tree that joins some vertices, through whichever others help.

    fedmst connect north.csv south.db --terminal Mill --terminal Harbour --terminal Ford
    """
    names = list(terminal or [])
    if terminals:
        refuse_to_overwrite(how, str(terminals))
        names += read_listed_vertices(terminals, read)
    names = names or _terminals_in(sources or [], read)
    if not names:
        raise BadInputError("name the vertices to connect, with --terminal or --terminals")
    ask(sources, how, read, problem="connect", terminals=names, passes=passes)


def _terminals_in(sources: list[str], read: ReadOptions) -> list[str]:
    """The terminals that SteinLib files among the sources bring with them."""
    from fedmst.locations import resolved, split_name

    terminals = []
    for location in (split_name(argument)[1] for argument in sources):
        if "://" not in location:  # neither a database nor a running site
            path, options, _ = resolved(location, read)
            with closing(open_source(path, options)) as source:
                terminals += source.terminals()
    return terminals
