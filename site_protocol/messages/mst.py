"""The messages of Khedr and Bhatnagar's two algorithms, `prim` and `links`."""

from typing import Annotated

from site_protocol.messages.base import WITH_WEIGHT, Links, Natural, Query, Reply, Spelling
from site_protocol.messages.disclosure import FREE, AsEdges
from site_protocol.wire.columns import Flags, Indices, Numbers


class Incident(Reply):
    """The edges of one vertex, each as its other end and its weight."""

    aligned = ("vertex", "weight", "rank")
    vertex: Annotated[Indices, WITH_WEIGHT]
    weight: Annotated[Numbers, AsEdges("candidates")]
    rank: Annotated[Indices, WITH_WEIGHT]
    """Each edge's rank. Of two edges with equal weight at one site, the lower rank wins."""

    def spelling(self, query: "Neighbours") -> Spelling:
        return Spelling([query.vertex] * len(self.vertex), self.vertex, self.weight)


class Neighbours(Query[Incident]):
    """Offer every edge of a vertex. None is a vertex that the site does not have."""

    weights_in = ()
    brief = True
    vertex: Natural | None


class Grown(Reply):
    """How many fragments the site has: one for each shared vertex or component without one."""

    fragments: Annotated[Natural | None, FREE] = None
    """The number of fragments, or None from a site of release 0.2.0 or earlier."""


class GrowFragments(Query[Grown]):
    """Grow one fragment from each shared vertex."""

    weights_in = ()
    shared: Flags


class ListLinks(Query[Links]):
    """Offer the lightest link between each pair of fragments."""

    weights_in = ()
