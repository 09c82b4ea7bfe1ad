"""Dijkstra's algorithm as a kernel that can pause, take new starting points, and go on.

The queue is a heap with four children to a node. A vertex whose cost falls is queued again, and
its older entry is passed over when it comes up.
"""

from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import Rows, Vertices, Weights
from associative_core.jit import kernel
from associative_core.kernels.adjacency import Adjacency


class Labels(NamedTuple):
    """What a search knows of each vertex."""

    cost: Weights
    origin: Vertices
    """The starting point of the cheapest known route to it."""
    via: Rows
    """The place in the adjacency of that route's last arc, or NONE at a starting point."""
    wanted_below: Weights
    """The vertex is reported if it is settled at less than this, which then falls to its cost."""


class Queue(NamedTuple):
    """The heap. Its entries are the first `size[0]` of the two arrays."""

    cost: Weights
    vertex: Vertices
    size: Rows


@kernel
def enqueue(queue: Queue, costs: Weights, vertices: Vertices) -> None:
    """Add entries, for which there must be room."""
    for i in range(len(costs)):
        _push(queue.cost, queue.vertex, queue.size[0] + i, costs[i], vertices[i])
    queue.size[0] += len(costs)


@kernel
def settle(
    arcs: Adjacency,
    weights: Weights,
    labels: Labels,
    queue: Queue,
    limit: Any,
    ceiling: Any,
    found: Vertices,
) -> tuple[int, int]:
    """Settle the queued vertices that cost at most `limit`, until `found` is full of wanted ones.

    No cost rises above `ceiling`. Returns how many were found, and how much more room the queue
    needs before the search can go on.
    """
    cost, origin, via, wanted_below = labels
    heap, queued, size = queue.cost, queue.vertex, queue.size[0]
    count = lacking = 0
    while size and heap[0] <= limit and count < len(found):
        here, vertex = heap[0], np.uint64(queued[0])  # An unsigned index needs no test of its sign.
        first, end = np.uint64(arcs.starts[vertex]), np.uint64(arcs.starts[1:][vertex])
        if size + np.int64(end - first) > len(heap):
            lacking = int(np.int64(end - first))
            break
        size -= 1
        _sink(heap, queued, size)
        if here != cost[vertex]:
            continue
        if here < wanted_below[vertex]:
            wanted_below[vertex], found[count] = here, vertex
            count += 1
        for place in range(first, end):
            head, further = np.uint64(arcs.heads[place]), here + min(weights[place], ceiling - here)
            if further < cost[head]:
                cost[head], origin[head], via[head] = further, origin[vertex], place
                _push(heap, queued, size, further, head)
                size += 1
    queue.size[0] = size
    return count, lacking


@kernel
def route_to(arcs: Adjacency, via: Rows, left: Vertices, right: Vertices, end: int) -> Rows:
    """The places of the arcs by which a vertex was reached, from the starting point on."""
    places, count, vertex = np.empty(len(via), np.int64), 0, np.int64(end)
    while via[vertex] >= 0:
        places[count], row = via[vertex], arcs.rows[via[vertex]]
        count, vertex = count + 1, np.int64(left[row] if right[row] == vertex else right[row])
    return places[:count][::-1].copy()


@kernel
def _push(heap: Weights, queued: Vertices, size: int, cost: Any, vertex: Any) -> None:
    place = np.uint64(size)
    while place:
        parent = (place - np.uint64(1)) >> np.uint64(2)
        if heap[parent] <= cost:
            break
        heap[place], queued[place] = heap[parent], queued[parent]
        place = parent
    heap[place], queued[place] = cost, vertex


@kernel
def _sink(heap: Weights, queued: Vertices, size: int) -> None:
    """Put the entry just past the end in place of the first, and let it sink to where it fits."""
    end, place = np.uint64(size), np.uint64(0)
    cost, vertex = heap[end], queued[end]
    while place * np.uint64(4) + np.uint64(1) < end:
        child = place * np.uint64(4) + np.uint64(1)
        least = heap[child]
        for other in range(child + np.uint64(1), min(child + np.uint64(4), end)):
            child = np.uint64(other) if heap[other] < least else child
            least = min(heap[other], least)
        if least >= cost:
            break
        heap[place], queued[place] = least, queued[child]
        place = child
    heap[place], queued[place] = cost, vertex
