"""The command `fedmst distances`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, number_in, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@with_options
def distances(
    sources: Sources = None,
    *,
    start: Annotated[
        str, Option("--from", metavar="VERTEX", help="The vertex where the routes start.")
    ],
    within: Annotated[
        str | None, Option(metavar="NUMBER", help="Leave out vertices that cost more than this.")
    ] = None,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The cost of the cheapest route from one vertex to each other.

    --output writes each vertex's last edge, with the `distance` of its target. The start has none.

    fedmst distances north.csv south.db --from Mill --within 100
    """
    options = {"from": start, "within": number_in("--within", within), "directed": read.directed}
    ask("distances", options, sources, flags, read)
