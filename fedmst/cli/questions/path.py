"""The command `fedmst path`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option

from fedmst.cli.options import Sources, number_in, with_options
from fedmst.cli.request import QuestionFlags, ask
from site_agent.sources import ReadOptions


@dataclass(frozen=True)
class RouteFlags:
    """The flags that limit or price the transfers and the edges of a route."""

    max_transfers: Annotated[
        int | None, Option(help="Change from one site to another at most so often.")
    ] = None
    transfer_cost: Annotated[
        str | None, Option(metavar="NUMBER", help="Add this cost for each change of site.")
    ] = None
    max_edges: Annotated[int | None, Option(help="Take at most so many edges.")] = None
    edge_cost: Annotated[
        str | None, Option(metavar="NUMBER", help="Add this cost for each edge.")
    ] = None

    def options(self) -> dict[str, Any]:
        """These flags as options of a question."""
        return asdict(self) | {
            "transfer_cost": number_in("--transfer-cost", self.transfer_cost),
            "edge_cost": number_in("--edge-cost", self.edge_cost),
        }


@with_options
def path(
    sources: Sources = None,
    *,
    start: Annotated[
        str, Option("--from", metavar="VERTEX", help="The vertex where the route starts.")
    ],
    end: Annotated[str, Option("--to", metavar="VERTEX", help="The vertex where it ends.")],
    route: RouteFlags,
    flags: QuestionFlags,
    read: ReadOptions,
) -> None:
    """The cheapest route from one vertex to another, over all the sites' edges.

    fedmst path north.csv south.db --from Mill --to Harbour --transfer-cost 5
    """
    options = {"from": start, "to": end, "directed": read.directed}
    ask("path", options | route.options(), sources, flags, read)
