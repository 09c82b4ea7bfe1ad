"""The messages that connect terminals, beside those of the search.

After a search that keeps each vertex's nearest origins, a site offers its boundary edges and
junctions; `associative_core.routes.steiner` says what those are. An origin is named by its tag in
that search. At the end the site cuts its legs of the chosen routes into steps, and is told which
steps won.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar

from site_protocol.messages.base import Natural, Query, Reply
from site_protocol.messages.disclosure import NESTED, AsEdges, AsNumbers
from site_protocol.messages.paths import WITH_COST, Arrivals, CostColumn, Legs
from site_protocol.wire.columns import Indices

MAX_PASSES = 32
"""The most searches of one run that boundary edges and junctions may follow."""


class _CostsBetween(Reply):
    aligned: ClassVar[tuple[str, ...]] = ("left", "right", "cost")
    left: Annotated[Indices, WITH_COST]
    right: Annotated[Indices, WITH_COST]
    cost: Annotated[CostColumn, AsNumbers("distances")]

    def _spelled(self, name: Callable[[int], str]) -> list[list[Any]]:
        ends = map(name, self.left), map(name, self.right)
        return list(map(list, zip(*ends, self.cost.tolist(), strict=True)))


class BoundaryOffer(_CostsBetween):
    """Routes between origins: the two ends of each one's leg at this site, and its whole cost."""

    aligned = (*_CostsBetween.aligned, "left_origin", "right_origin")
    left_origin: Annotated[Indices, WITH_COST]
    right_origin: Annotated[Indices, WITH_COST]

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        return {"costs_whole": self._spelled(name)} if len(self.cost) else {}


class OfferBoundaryEdges(Query[BoundaryOffer]):
    """Offer the minimum spanning forest of the site's boundary edges."""


class Junctions(Reply):
    """The costs from their nearest origins to some private vertices."""

    costs: Annotated[Arrivals, NESTED]

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        return {"costs_from_source": self.costs.spelled(name)} if len(self.costs.cost) else {}


class OfferJunctions(Query[Junctions]):
    """Offer the private vertices that promise most, given this forest of routes between origins."""

    aligned = ("left", "right", "cost")
    left: Indices
    right: Indices
    cost: CostColumn
    most: Natural


class TracedSteps(_CostsBetween):
    """The steps of some legs, which meet only at their ends. Each step gets the next ticket."""

    left: Annotated[Indices, AsEdges(size=lambda reply, query: len(reply.left))]
    """Each edge of a step is charged, since the step can show its ends."""
    right: Annotated[Indices, AsEdges("candidates", size=lambda reply, query: len(reply.left))]
    """A step of one edge shows that edge's weight as well."""

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        return {"steps": self._spelled(name)} if len(self.cost) else {}


class TraceSteps(Legs, Query[TracedSteps]):
    """Find these legs, and cut them at shared vertices and wherever they meet or part."""
