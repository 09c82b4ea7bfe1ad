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
    start: Annotated[str, Option("--from", help="The vertex where the routes start.")],
    within: Annotated[
        str | None, Option(metavar="NUMBER", help="Leave out vertices that cost more than this.")
    ] = None,
    how: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The cost of the cheapest route from one vertex to each other.

    fedmst distances north.csv south.db --from Mill --within 100
    """
    options = {"from": start, "within": number_in("--within", within), "directed": read.directed}
    ask(sources, how, read, problem="distances", **options)
