"""The messages that look for a critical cycle: one of heaviest arcs into their heads."""

from collections.abc import Callable
from typing import Annotated, Any

from site_protocol.messages.base import WITH_WEIGHT, Links, Query, Reply, Spelling
from site_protocol.messages.disclosure import COUNTS
from site_protocol.wire.columns import Flags


class Found(Reply):
    """Whether the site has a critical cycle among its private vertices."""

    found: Annotated[bool, COUNTS]


class FindCycle(Query[Found]):
    """Look for a critical cycle of private vertices. It has the first ticket."""

    weights_in = ()
    shared: Flags


class Critical(Links):
    """Critical arcs. `left` is not an arc's tail, but where the path that leads to it starts."""

    aligned = (*Links.aligned, "anchored")
    anchored: Annotated[Flags, WITH_WEIGHT]
    """False, and `left` meaningless, where the critical arcs lead back to no shared vertex."""

    def spelling(self, query: Any) -> Spelling:
        ends = "No tail was shown. `path_starts` has the vertex that stands for the path to each."
        return Spelling([None] * len(self.right), self.right, self.weight, ends)

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        starts = zip(self.left, self.anchored, strict=True)
        return {"path_starts": [name(start) if known else None for start, known in starts]}


class CriticalArcs(Query[Critical]):
    """Offer the heaviest arcs into each shared vertex, from the shared vertex that each hangs on.

    Where tied arcs make the way back fork at a private vertex, that one is treated as shared.
    """

    weights_in = ()
