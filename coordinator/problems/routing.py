"""What the questions that search for cheapest routes have in common."""

from typing import Annotated, TypeVar

from pydantic import AfterValidator, Field

from coordinator.answers import Answer
from coordinator.federation.rounds import Federation
from coordinator.phases.search import RouteRules
from coordinator.phases.setup import Setup
from coordinator.problems.base import Limit, Listing, Question
from site_protocol.messages.base import Weight, unless_given
from site_protocol.messages.paths import OpenedRoutes, OpenRoutes
from site_protocol.rows import Direction

COST_OVERFLOW = "the cost of the route does not fit in 64 bits; scale the weights down"

T = TypeVar("T")


def _check_amount(amount: int | float) -> int | float:
    """Check a cost. A whole number becomes an integer, so that 500.0 keeps integer costs exact."""
    if amount < 0:
        raise ValueError("it must not be negative")
    if isinstance(amount, int) and amount >= 2**63:
        raise ValueError("it does not fit in 64 bits")
    return int(amount) if amount < 2**63 and amount == int(amount) else amount


CostOption = Annotated[
    Weight, AfterValidator(_check_amount), Field(json_schema_extra={"minimum": 0})
]


class RouteQuestion(Question):
    """The options of any question about routes."""

    directed: bool | None = Field(
        None,
        title="Rows go one way",
        description="By default a row goes both ways, unless its source declares a direction.",
    )


class QuestionWithRouteRules(RouteQuestion):
    """A question that can price or limit the transfers and the edges of a route."""

    max_transfers: Limit | None = Field(
        None, title="Most transfers", description="A transfer is a change from one site to another."
    )
    transfer_cost: CostOption = Field(0, title="Cost of a transfer")
    max_edges: Limit | None = unless_given(title="Most edges")
    edge_cost: CostOption | None = unless_given(
        title="Cost of an edge", description="What each edge costs beyond its weight."
    )

    @property
    def rules(self) -> RouteRules:
        """These options, for the search."""
        return RouteRules(
            self.transfer_cost, self.edge_cost or 0, self.max_transfers, self.max_edges
        )


class RouteAnswer(Answer):
    """An answer about routes."""

    directions: dict[str, Direction] | None = Field(
        None, description="For each site, whether its rows went one way or both."
    )


def opening(question: RouteQuestion) -> OpenRoutes:
    """What the sites need to know of a question about routes when the run opens."""
    return OpenRoutes(problem=question.problem, directed=question.directed)


def without_repeats(items: list[T]) -> list[T]:
    """The first of each item, in their order."""
    return list(dict.fromkeys(items))


def warn_of_many_costs(sites: Federation, setup: Setup) -> None:
    """Say so if the run's searches have sent more costs than the tables have rows."""
    sent = sum(counts.shown.distances for counts in sites.latest_counts.values())
    if sent > (rows := sum(site.rows for site in setup.opened)):
        sites.warnings.append(
            f"the sites sent {sent:,} costs of routes, which is more than their {rows:,} rows; "
            "the prices between shared vertices can be worked out from so many"
        )


def directions(sites: Federation, setup: Setup) -> dict[str, Direction]:
    """How each site's rows were read."""
    named = zip(sites.names, setup.opened_as(OpenedRoutes), strict=True)
    return {name: "directed" if site.directed else "undirected" for name, site in named}


def directions_listing(answer: RouteAnswer) -> dict[str, Listing]:
    """How each site's rows were read, as a table; with one row for all the sites if they agree."""
    ways = answer.directions or {}
    if len(ways) > 1 and len(set(ways.values())) == 1:
        ways = {"All sites": next(iter(ways.values()))}
    words = {"directed": "one way", "undirected": "both ways"}
    rows = ({"site": site, "rows_go": words[way]} for site, way in ways.items())
    return {"directions": Listing("How the rows were read", len(ways), rows)}
