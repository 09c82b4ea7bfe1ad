"""The messages that find cheapest routes. Only costs at shared vertices travel.

A cost is a whole number, or a float if any weight in the federation is one. A cost of -1 stands for
one that is too large for either.

A cost belongs to a lane, if several searches share their rounds, and has a tag, if a vertex keeps
several costs. `associative_core.kernels.dijkstra` explains both. Release 0.2.0 knows neither.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from associative_core.graph import Weights
from associative_core.routes.labels import MAX_SLOTS, LabelRule
from site_protocol.messages.base import (
    Committed,
    Edges,
    Message,
    Natural,
    Open,
    Opened,
    Outgoing,
    Query,
    Reply,
    Subtotal,
    Weight,
    unless_given,
)
from site_protocol.messages.disclosure import (
    COUNTS,
    FREE,
    NESTED,
    AsEdges,
    AsNumbers,
    Free,
    PartOf,
)
from site_protocol.wire.columns import Flags, Indices, Numbers

Amount = Annotated[Weight, Field(ge=0)]
"""A price, or a limit on costs."""
EDGE_RULES = "edge_rules"
"""The feature of a site that understands a plan's `max_edges` and `edge_cost`."""
MAX_LANES, MAX_NEAREST = 4096, 8
TOO_MANY_COSTS = f"the search would keep more than {MAX_SLOTS:,} costs at once; lower --max-edges"
WITH_COST = PartOf(field="cost")
"""Declares a column that says more of the costs in its message's field `cost`."""


def _check_costs(costs: Weights) -> Weights:
    if costs.dtype == object:
        raise ValueError("costs must be 64-bit integers or floats")
    return costs


CostColumn = Annotated[Numbers, AfterValidator(_check_costs)]


class OpenedRoutes(Opened):
    """A site's vertices, and how it reads its rows."""

    directed: Annotated[bool | None, FREE] = None
    """Whether each row goes one way only."""


class OpenRoutes(Open):
    """Start a search for routes. A site with a negative weight refuses, which tests its weights."""

    reply = OpenedRoutes
    directed: bool | None = None
    """Which way rows go. None leaves it to what the source declares."""


class Places(Message):
    """Vertices, each in one lane of a search."""

    vertex: Indices
    lane: Indices | None = unless_given()
    """The lane of each vertex, or None if the search has one lane."""

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if len({len(column) for column in vars(self).values() if column is not None}) > 1:
            raise ValueError("the columns of a list of costs must have one length")
        return self


class Costs(Places):
    """The costs of the cheapest known routes to some vertices, or from them to the target."""

    cost: CostColumn
    tag: Indices | None = unless_given()
    """What tells a vertex's costs apart, or None if a vertex keeps one cost."""

    @classmethod
    def none(cls) -> Self:
        """An empty list."""
        return cls(vertex=np.empty(0, np.int32), cost=np.empty(0, np.int64))


class Arrivals(Costs, Outgoing):
    """Costs that a site has lowered. Each route's last leg is at this site."""

    vertex: Annotated[Indices, WITH_COST]
    lane: Annotated[Indices | None, WITH_COST] = unless_given()
    cost: Annotated[CostColumn, AsNumbers("distances")]
    tag: Annotated[Indices | None, WITH_COST] = unless_given()
    origin: Annotated[Indices | None, WITH_COST] = unless_given()
    """Where each route's last leg starts. None if the question needs only the costs."""
    origin_tag: Annotated[Indices | None, WITH_COST] = unless_given()
    """Under a limit on edges, how many of them the route has where that leg starts."""

    @classmethod
    def none(cls) -> Self:
        """An empty list."""
        nowhere = np.empty(0, np.int32)
        return cls(vertex=nowhere, cost=np.empty(0, np.int64), origin=nowhere)

    def spelled(self, name: Callable[[int], str]) -> list[list[Any]]:
        """For the audit log: each cost, after the start of its leg if that left, and its vertex."""
        ends = [map(name, end) for end in (self.origin, self.vertex) if end is not None]
        return list(map(list, zip(*ends, self.cost.tolist(), strict=True)))


class Plan(Message):
    """What stays the same throughout a search."""

    shared: Flags
    floats: bool
    fee: Amount = 0
    """The cost of going on from a vertex that another site has reached."""
    edge_cost: Amount | None = unless_given()
    """What each edge costs beyond its weight."""
    max_edges: Annotated[int | None, Field(ge=0, le=2**30)] = unless_given()
    source: Natural | None = None
    """Where a search from one vertex starts. None if the site does not have that vertex."""
    target: Natural | None = None
    both_ends: bool = False
    """Whether the search also goes backwards from the target."""
    origins: Costs | None = unless_given()
    """Where a search from many vertices starts."""
    targets: Places | None = unless_given()
    """Where its costs are wanted, beside the shared vertices."""
    lanes: Annotated[int | None, Field(ge=1, le=MAX_LANES)] = unless_given()
    nearest: Annotated[int | None, Field(ge=1, le=MAX_NEAREST)] = unless_given()
    """The number of nearest origins from which each vertex keeps a cost."""
    backwards: bool | None = unless_given()
    """Whether the search goes against the arcs."""

    @property
    def keeping(self) -> LabelRule:
        """Which labels the search keeps."""
        return LabelRule(self.lanes or 1, self.nearest, self.max_edges)


class Reached(Reply):
    """What a site's search has found since its last reply."""

    forward: Annotated[Arrivals, NESTED]
    backward: Annotated[Arrivals, NESTED]
    crossing: Annotated[Arrivals, NESTED]
    """A whole route that beats the best so far, if the site has one: its leg here, and its cost."""
    more: Annotated[bool, COUNTS]
    """Whether the search paused before it was done."""
    zeros: Annotated[bool, AsNumbers(once=True)]
    """Whether any edge here weighs nothing, so that a cheapest route might go in a circle."""

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        parts = {"from_source": self.forward, "to_target": self.backward, "whole": self.crossing}
        return {f"costs_{key}": own.spelled(name) for key, own in parts.items() if len(own.cost)}


class Search(Query[Reached]):
    """Go on with Dijkstra's algorithm from these costs, and report those that can be lowered."""

    plan: Plan | None = None
    """The plan of a new search. The first `search` query of a run has one."""
    forward: Costs = Field(default_factory=Costs.none)
    backward: Costs = Field(default_factory=Costs.none)
    best: Weight | None = None
    """The cost of the best whole route so far."""
    within: Amount | None = None
    """The highest cost that is of interest."""
    within_by_lane: CostColumn | None = unless_given()
    """For each lane, the highest cost that is of interest."""
    most: Natural | None = None
    """Report at most so many costs in each direction, the lowest. With 0, only those at targets."""


class Legs(Message):
    """Pairs of a site's vertices, each of which stands for the cheapest way between them."""

    aligned: ClassVar[tuple[str, ...]] = ("source", "target")
    source: Indices
    target: Indices


class LimitedLegs(Legs):
    """Legs of a route whose edges may be limited."""

    max_edges: Indices | None = unless_given()
    """The most edges of each leg, if the route's edges are limited."""


class Stops(Reply):
    """The vertices of each leg at which it could touch another leg, in order, with its ends."""

    vertex: Annotated[
        Indices, Free("vertex_names"), AsEdges(size=lambda reply, query: len(reply.vertex))
    ]
    """Each step of a leg is charged as an edge, since the stops can show its ends."""
    counts: Annotated[Indices, PartOf(field="vertex")]
    """How many of the vertices belong to each leg."""

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        legs = np.split(self.vertex, self.counts.cumsum())[:-1]
        return {"stops": [list(map(name, leg)) for leg in legs]}


class TraceLegs(LimitedLegs, Query[Stops]):
    """Find the cheapest leg between each pair of vertices, and say where it could touch another."""


class Travelled(Reply):
    """The weight of each leg and its number of edges, and the edges if they are collected."""

    aligned = ("weights", "counts")
    weights: Annotated[list[Subtotal], AsNumbers("distances")]
    counts: Annotated[Indices, COUNTS]
    edges: Annotated[Edges | None, NESTED] = None

    def summary(self, query: "CommitLegs", name: Callable[[int], str]) -> dict[str, Any]:
        legs = zip(query.source, query.target, self.weights, strict=True)
        return {"legs": [[name(source), name(target), weight] for source, target, weight in legs]}


class CommitLegs(LimitedLegs, Query[Travelled]):
    """Store the cheapest leg between each pair of vertices as the site's share. The run ends."""

    ends_run = True
    along: Indices | None = None
    """After `TraceLegs`, which of the traced legs each of these is a stretch of."""


class CommitTree(Query[Committed]):
    """Store the last arc of the cheapest route to each of the site's vertices. The run ends."""

    ends_run = True
    won: Flags
    """For each vertex, whether it is a shared one whose cheapest route ends at this site."""
