"""The messages that take the sieve's links a band of weights at a time, so that fewer are shown."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from associative_core.graph import Rows
from site_protocol.messages.base import Links, Natural, Query, Reply, Weight
from site_protocol.messages.disclosure import COUNTS, AsEdges
from site_protocol.wire.columns import Flags, Indices, Numbers

MOST_BANDS = 1024


class Sample(Reply):
    """The weights at some places in a list of edges, without the edges' ends."""

    count: Annotated[Natural, COUNTS] = 0
    """The length of the whole list, in the reply to `Survey`."""
    weight: Annotated[Numbers, AsEdges("other_weights")]

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        return {"weights_without_ends": self.weight.tolist()}

    @staticmethod
    def places(count: int, parts: int) -> Rows:
        """The last position of each part but the last, when `count` things are cut evenly."""
        ends = np.unique(np.arange(1, parts) * count // parts)
        return ends[ends > 0] - 1


class Survey(Query[Sample]):
    """Sieve, but only count the links and give the weights that cut them into equal parts."""

    weights_in = ()
    shared: Flags
    parts: Annotated[int, Field(ge=1, le=MOST_BANDS)]


class Band(Query[Links]):
    """Offer the next links up to a weight, except those whose ends are joined already."""

    weights_in = ("limit",)
    limit: Weight | None
    inclusive: bool
    """Whether the band has the links that weigh just the limit."""
    groups: Indices
    """For each shared vertex, a number that it has in common with those joined to it."""
