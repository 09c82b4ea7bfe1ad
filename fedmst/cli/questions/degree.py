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
    vertex: Annotated[str, Option(help="The vertex whose edges are limited.")],
    at_most: Annotated[int | None, Option(help="It has at most this many.")] = None,
    exactly: Annotated[int | None, Option(help="It has exactly this many.")] = None,
    how: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The lightest spanning forest with a limit on the edges at one vertex.

    fedmst degree north.csv south.db --vertex Hub --at-most 3
    """
    ask(sources, how, read, problem="degree", vertex=vertex, at_most=at_most, exactly=exactly)
