"""The command `fedmst degree`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def degree(
    sources: Sources = None,
    *,
    vertex: Annotated[str, Option(metavar="VERTEX", help="The vertex whose edges are limited.")],
    at_most: Annotated[int | None, Option(help="The most edges that the vertex may have.")] = None,
    exactly: Annotated[int | None, Option(help="The number of edges that it must have.")] = None,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The lightest spanning forest with a limit on the edges at one vertex.

    fedmst degree north.csv south.db --vertex Hub --at-most 3
    """
    ask("degree", {"vertex": vertex, "at_most": at_most, "exactly": exactly}, sources, flags, read)
