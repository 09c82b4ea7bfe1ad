"""The messages that find cheapest routes. Only costs at shared vertices travel.

A cost is a whole number, or a float if any weight in the federation is one. A cost of -1 stands for
one that is too large for either.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator

from associative_core.graph import Weights
from site_protocol.messages.base import (
    Committed,
    Count,
    Edges,
    Message,
    Open,
    Opened,
    Outgoing,
    Query,
    Reply,
    Subtotal,
    Weight,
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


class OpenedRoutes(Opened):
    """A site's vertices, and how it reads its rows."""

    directed: Annotated[bool | None, FREE] = None
    """Whether each row goes one way only."""


class OpenRoutes(Open):
    """Start a search for routes. A site with a negative weight refuses, which tests its weights."""

    reply = OpenedRoutes
    directed: bool | None = None
    """Which way rows go. None leaves it to what the source declares."""


class Costs(Message):
    """The costs of the cheapest known routes to some vertices, or from them to the target."""

    aligned: ClassVar[tuple[str, ...]] = ("vertex", "cost")
    vertex: Indices
    cost: Numbers

    @field_validator("cost")
    @classmethod
    def _check_type(cls, cost: Weights) -> Weights:
        if cost.dtype == object:
            raise ValueError("costs must be 64-bit integers or floats")
        return cost

    @classmethod
    def none(cls) -> Self:
        return cls(**dict.fromkeys(cls.aligned, np.empty(0, np.int32)))


class Arrivals(Costs, Outgoing):
    """Costs that a site has lowered. Each route's last leg is here, and starts at `origin`."""

    aligned = (*Costs.aligned, "origin")
    vertex: Annotated[Indices, PartOf(field="cost")]
    cost: Annotated[Numbers, AsNumbers("distances")]
    origin: Annotated[Indices, PartOf(field="cost")]


class Plan(Message):
    """What stays the same throughout a search."""

    shared: Flags
    floats: bool
    fee: Amount = 0
    """The cost of going on from a vertex that another site has reached."""
    source: Count | None
    """None if the site does not have that vertex."""
    target: Count | None = None
    both_ends: bool = False
    """Whether the search also goes backwards from the target."""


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
        return {
            f"costs_{key}": [
                [name(origin), name(vertex), cost]
                for origin, vertex, cost in zip(
                    own.origin, own.vertex, own.cost.tolist(), strict=True
                )
            ]
            for key, own in parts.items()
            if len(own.vertex)
        }


class Search(Query[Reached]):
    """Go on with Dijkstra's algorithm from these costs, and report those that can be lowered."""

    plan: Plan | None = None
    """Given with the first of these queries."""
    forward: Costs = Field(default_factory=Costs.none)
    backward: Costs = Field(default_factory=Costs.none)
    best: Weight | None = None
    """The cost of the best whole route so far."""
    within: Amount | None = None
    """Routes that cost more are of no interest."""
    most: Count | None = None
    """Report at most so many costs in each direction, the lowest ones."""


class _Legs(Message):
    aligned: ClassVar[tuple[str, ...]] = ("source", "target")
    source: Indices
    target: Indices


class Stops(Reply):
    """The vertices of each leg at which it could touch another leg, in order, with its ends."""

    vertex: Annotated[
        Indices, Free("vertex_names"), AsEdges(size=lambda reply, query: len(reply.vertex))
    ]
    """Each step of a leg is charged as an edge, since the stops can show its ends."""
    counts: Annotated[Indices, PartOf(field="vertex")]
    """How many of them belong to each leg."""

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        legs = np.split(self.vertex, self.counts.cumsum())[:-1]
        return {"stops": [list(map(name, leg)) for leg in legs]}


class TraceLegs(_Legs, Query[Stops]):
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


class CommitLegs(_Legs, Query[Travelled]):
    """Store the cheapest leg between each pair of vertices as the site's share. The run ends."""

    ends_run = True
    along: Indices | None = None
    """After `TraceLegs`, which of the traced legs each of these is a stretch of."""


class CommitTree(Query[Committed]):
    """Store the last arc of the cheapest route to each of the site's vertices. The run ends."""

    ends_run = True
    won: Flags
    """For each vertex, whether it is a shared one whose cheapest route ends at this site."""
