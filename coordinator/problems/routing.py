"""What the two questions about cheapest routes, `path` and `distances`, have in common."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from coordinator.answers import Answer
from coordinator.federation.rounds import Federation
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing, Question, Vertex
from site_protocol.messages.base import Weight
from site_protocol.messages.paths import OpenedRoutes, OpenRoutes

TOO_MUCH = "the cost of the route does not fit in 64 bits; scale the weights down"

Direction = Literal["directed", "undirected"]


def _check_amount(amount: int | float) -> int | float:
    """A whole number becomes an integer, so that 500.0 keeps integer costs exact."""
    if amount < 0:
        raise ValueError("it must not be negative")
    if isinstance(amount, int) and amount >= 2**63:
        raise ValueError("it does not fit in 64 bits")
    return int(amount) if amount < 2**63 and amount == int(amount) else amount


Amount = Annotated[Weight, AfterValidator(_check_amount), Field(json_schema_extra={"minimum": 0})]


class RouteQuestion(Question):
    """The options of any question about routes."""

    source: Vertex = Field(title="From", validation_alias="from", serialization_alias="from")
    directed: bool | None = Field(
        None,
        title="Rows go one way",
        description="By default a row goes both ways, unless its source declares a direction.",
    )


class RouteAnswer(Answer):
    """An answer about routes."""

    directions: dict[str, Direction] | None = Field(
        None, description="For each site, whether its rows went one way or both."
    )


def opening(question: RouteQuestion) -> OpenRoutes:
    """What the sites need to know of a question about routes when the run opens."""
    return OpenRoutes(problem=question.problem, directed=question.directed)


def directions(sites: Federation, setup: Setup) -> dict[str, Direction]:
    """How each site's rows were read."""
    named = zip(sites.names, setup.opened_as(OpenedRoutes), strict=True)
    return {name: "directed" if site.directed else "undirected" for name, site in named}


def directions_listing(answer: RouteAnswer) -> dict[str, Listing]:
    """The same as a table, with one row for all the sites if they agree."""
    ways = answer.directions or {}
    if len(ways) > 1 and len(set(ways.values())) == 1:
        ways = {"All sites": next(iter(ways.values()))}
    words = {"directed": "one way", "undirected": "both ways"}
    rows = ({"site": site, "rows_go": words[way]} for site, way in ways.items())
    return {"directions": Listing("How the rows were read", len(ways), rows)}
