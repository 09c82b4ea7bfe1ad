"""The command `fedmst path`."""

from typing import Annotated

from typer import Option

from fedmst.cli.options import Sources, number_in, with_options
from fedmst.cli.request import Asking, ask
from site_agent.sources import ReadOptions


@with_options
def path(
    sources: Sources = None,
    *,
    start: Annotated[str, Option("--from", help="The vertex where the route starts.")],
    end: Annotated[str, Option("--to", help="The vertex where it ends.")],
    max_transfers: Annotated[
        int | None, Option(help="Change from one site to another at most so often.")
    ] = None,
    transfer_cost: Annotated[
        str | None, Option(metavar="NUMBER", help="Add this cost for each change of site.")
    ] = None,
    how: Asking,
    read: ReadOptions,
) -> None:
    """The cheapest route from one vertex to another, over all the sites' edges.

    fedmst path north.csv south.db --from Mill --to Harbour --transfer-cost 5
    """
    options = {"from": start, "to": end, "max_transfers": max_transfers, "directed": read.directed}
    fee = number_in("--transfer-cost", transfer_cost)
    ask(sources, how, read, problem="path", transfer_cost=fee, **options)
