"""The labels that a search keeps at each vertex. `kernels.dijkstra` describes the three rules."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import Mask, Vertices, Weights
from associative_core.kernels import dijkstra
from associative_core.kernels.dijkstra import NO_TAG, Labels, Slots
from associative_core.routes.costs import CostType

MAX_SLOTS = 2**25
"""The most slots of a table that has more than one for each vertex. It bounds the memory."""


class TooManyLabelsError(Exception):
    """A search would have to keep more than MAX_SLOTS labels."""


class LabelRule(NamedTuple):
    """Which labels a search keeps. By default, the cheapest one at each vertex."""

    lanes: int = 1
    """The number of searches that run side by side."""
    nearest: int | None = None
    """The number of nearest origins from which a vertex keeps a label."""
    max_edges: int | None = None
    """Keep routes of at most so many edges: the cheapest, and each dearer one that has fewer."""

    @property
    def rule(self) -> int:
        """The kernel's constant for this way of keeping labels."""
        if self.max_edges is not None:
            return dijkstra.FEWEST_EDGES
        return dijkstra.CHEAPEST if self.nearest is None else dijkstra.NEAREST

    @property
    def most_slots(self) -> int:
        """The most labels that one vertex can have in one lane."""
        return (self.nearest or 1) if self.max_edges is None else self.max_edges + 1


class LabelTable:
    """The best labels so far, for each lane and vertex."""

    def __init__(self, vertex_count: int, cost_type: CostType, keeping: LabelRule) -> None:
        self.vertex_count, self.cost_type, self.keeping = vertex_count, cost_type, keeping
        self.slots = self._empty(keeping.nearest or 1)

    @property
    def cost(self) -> Weights:
        """The costs by lane, vertex and slot. An empty slot has `unreached`."""
        return self.slots.cost.reshape(self.keeping.lanes, self.vertex_count, self.slots.width)

    @property
    def tag(self) -> Vertices:
        """The tags, laid out as the costs are. The rule CHEAPEST has none."""
        return self.slots.tag.reshape(self.cost.shape)

    def cheapest(self, lanes: Any, vertices: Any) -> Weights:
        """The lowest cost at each of these vertices, each in its lane."""
        return np.asarray(self.cost[lanes, vertices].min(axis=-1))

    def admit(self, labels: Labels) -> Mask:
        """Enter labels in turn, and tell which were kept. A later one may displace an earlier."""
        admitted, done = np.empty(len(labels.cost), np.bool_), 0
        while (done := dijkstra.admit(self.slots, labels, done, admitted)) < len(admitted):
            self.widen()
        return admitted

    def holds(self, labels: Labels) -> Mask:
        """Which of these labels are in the table."""
        same = self.cost[labels.lane, labels.vertex] == labels.cost[:, None]
        if self.slots.tag.size:
            same &= self.tag[labels.lane, labels.vertex] == labels.tag[:, None]
        return np.asarray(same.any(axis=1))

    def widen(self) -> None:
        """Give each vertex more slots. Its labels keep their order."""
        cost, tag, width = self.cost, self.tag, self.slots.width
        self.slots = self._empty(min(2 * width, self.keeping.most_slots))
        self.cost[..., :width], self.tag[..., :width] = cost, tag

    def _empty(self, width: int) -> Slots:
        lanes, columns, rule = self.keeping.lanes, self.vertex_count * width, self.keeping.rule
        if lanes * columns > max(MAX_SLOTS, self.vertex_count * (self.keeping.nearest or 1)):
            raise TooManyLabelsError
        tags = np.full((lanes, 0 if rule == dijkstra.CHEAPEST else columns), NO_TAG, np.int32)
        return Slots(np.full((lanes, columns), self.cost_type.unreached), tags, width, rule)


def labels_at(vertices: Any, costs: Weights, lanes: Any = 0, tags: Any = 0) -> Labels:
    """A list of labels. A single lane or tag holds for all of them."""
    lane, vertex, tag = (np.full(len(costs), c, np.int32) for c in (lanes, vertices, tags))
    return Labels(lane, vertex, costs, tag)


def chosen(labels: Labels, which: Any) -> Labels:
    """Some of the labels, by a mask, a slice or their places."""
    return Labels._make(column[which] for column in labels)


def joined(lists: Iterable[Labels]) -> Labels:
    """One or more lists of labels as one."""
    return Labels._make(map(np.concatenate, zip(*lists, strict=True)))
