"""Dijkstra's algorithm as a kernel that can pause, take new starting points, and go on.

A label is the cost of one route to a vertex. Searches that have nothing to do with each other run
in separate lanes of one table, one lane after the other. Within a lane, a vertex keeps its labels
in a few slots, and each label has a tag that tells it from the others:

- CHEAPEST keeps one label, and needs no tag.
- NEAREST keeps the cheapest label from each of the few nearest origins. The tag is the origin.
- FEWEST_EDGES keeps each label that no other beats in both cost and edges. The tag counts edges.

The queue is a heap with four children to a node. A slot whose cost falls is queued again, and its
older entry is passed over when it comes up.

These kernels allocate nothing. One that runs out of room returns what it lacks, and goes on from
the same point when it is called again.
"""

from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import NONE, Mask, Rows, Vertices, Weights
from associative_core.jit import kernel
from associative_core.kernels.adjacency import Adjacency

CHEAPEST, NEAREST, FEWEST_EDGES = range(3)
DONE, LACKS_QUEUE, LACKS_FOUND, LACKS_SLOTS = range(4)
"""Why `advance` returned: it is done, or needs more room in the queue, the reports or a table."""
NO_TAG = 2**31 - 1
"""The tag of an empty slot."""
_FULL = -2
"""What `_place` returns if a vertex needs another slot."""


class Labels(NamedTuple):
    """A list of labels."""

    lane: Vertices
    vertex: Vertices
    cost: Weights
    tag: Vertices


class Slots(NamedTuple):
    """A table of labels with a row for each lane. Vertex v has the slots from v * width on."""

    cost: Weights
    tag: Vertices
    """The tag of each slot. It has no columns under the rule CHEAPEST."""
    width: int
    rule: int


class Trail(NamedTuple):
    """How the label in each slot of a single lane came about. An empty array is not kept."""

    seed: Vertices
    """The number of the starting point of its route."""
    via: Rows
    """The place in the adjacency of its route's last arc, or NONE at a starting point."""


class Reports(NamedTuple):
    """Which labels to report: those at wanted vertices that `known` does not have yet."""

    place: Vertices
    """For each vertex, its number in `known`, or NONE if it is not wanted. Empty if none is."""
    known: Slots
    found: Labels
    seed: Vertices
    """For each label found, the number of the starting point of its route."""


class Bounds(NamedTuple):
    """Where a search stops."""

    limit: Weights
    """For each lane, the highest cost to settle."""
    overflow: Any
    """No cost rises above this."""
    max_edges: int
    last_vertex: int
    """Pause once this vertex is settled."""


class Queue(NamedTuple):
    """The heap of the current lane, and how far the work has come."""

    cost: Weights
    slot: Vertices
    counts: Rows
    """How far the work has come, indexed by the four constants below this class."""


QUEUED, LANE, SEEDS_TAKEN, FOUND = range(4)
"""The entries in the heap, the current lane, the seeds entered and the labels reported so far."""


@kernel
def admit(table: Slots, labels: Labels, first: int, admitted: Mask) -> int:
    """Enter the labels from `first` on. Returns the first that found no slot, or their number."""
    costs, tags, width, rule = table
    for i in range(first, len(admitted)):
        lane = labels.lane[i]
        start = np.int64(labels.vertex[i]) * width
        slot = _place(costs[lane], tags[lane], start, width, rule, labels.cost[i], labels.tag[i])
        if slot == _FULL:
            return i
        admitted[i] = slot != NONE
    return len(admitted)


@kernel
def advance(
    arcs: Adjacency,
    weights: Weights,
    table: Slots,
    trail: Trail,
    seeds: Labels,
    first_seed: int,
    bounds: Bounds,
    queue: Queue,
    reports: Reports,
) -> int:
    """Start from the seeds, which are in the order of their lanes and numbered from `first_seed`.

    What is left in the queue of one lane when the next begins is dropped.
    """
    counts, width, rule = queue.counts, table.width, table.rule
    while True:
        costs, tags = table.cost[counts[LANE]], table.tag[counts[LANE]]
        for i in range(counts[SEEDS_TAKEN], len(seeds.lane)):
            if seeds.lane[i] != counts[LANE]:
                break
            if counts[QUEUED] == len(queue.cost):
                return LACKS_QUEUE
            start = np.int64(seeds.vertex[i]) * width
            slot = _place(costs, tags, start, width, rule, seeds.cost[i], seeds.tag[i])
            if slot == _FULL:
                return LACKS_SLOTS
            if slot != NONE:
                if len(trail.seed):
                    trail.seed[slot] = first_seed + i
                if len(trail.via):
                    trail.via[slot] = NONE
                _push(queue.cost, queue.slot, counts[QUEUED], seeds.cost[i], slot)
                counts[QUEUED] += 1
            counts[SEEDS_TAKEN] += 1
        outcome = _settle(arcs, weights, table, trail, bounds, queue, reports)
        if outcome != DONE or counts[SEEDS_TAKEN] == len(seeds.lane):
            return outcome
        counts[LANE], counts[QUEUED] = seeds.lane[counts[SEEDS_TAKEN]], 0


@kernel
def _settle(
    arcs: Adjacency,
    weights: Weights,
    table: Slots,
    trail: Trail,
    bounds: Bounds,
    queue: Queue,
    reports: Reports,
) -> int:
    """Settle the queued labels of the current lane, as far as the bounds allow."""
    (heap, queued, counts), (seeds, via), (starts, heads, _) = queue, trail, arcs
    size, lane, width, rule = counts[QUEUED], counts[LANE], table.width, table.rule
    costs, tags, limit = table.cost[lane], table.tag[lane], bounds.limit[lane]
    places, known, found = reports.place, reports.known, reports.found
    known_costs, known_tags, outcome = known.cost[lane], known.tag[lane], DONE
    while size and heap[0] <= limit and outcome == DONE:
        here, own = heap[0], np.uint64(queued[0])  # An unsigned index needs no test of its sign.
        if here != costs[own]:
            size -= 1
            _sink(heap, queued, size)
            continue
        vertex = own if rule == CHEAPEST else np.uint64(np.uint32(own) // np.uint32(width))
        first, end = np.uint64(starts[vertex]), np.uint64(starts[vertex + np.uint64(1)])
        tag = 0 if rule == CHEAPEST else np.int64(tags[own])
        seed = seeds[own] if len(seeds) else np.int32(NONE)
        if size + np.int64(end - first) > len(heap):
            outcome = LACKS_QUEUE
            break
        if len(places) and places[vertex] != NONE:
            i, start = counts[FOUND], np.int64(places[vertex]) * known.width
            if i == len(found.lane):
                outcome = LACKS_FOUND
                break
            slot = _place(known_costs, known_tags, start, known.width, rule, here, tag)
            if slot == _FULL:
                outcome = LACKS_SLOTS
                break
            if slot != NONE:
                found.lane[i], found.vertex[i], found.cost[i] = lane, vertex, here
                found.tag[i], reports.seed[i], counts[FOUND] = tag, seed, i + 1
                outcome = LACKS_FOUND if i + 1 == len(found.lane) else DONE
        size -= 1
        _sink(heap, queued, size)
        if rule == FEWEST_EDGES:
            tag += 1
            end = end if tag <= bounds.max_edges else first
        for place in range(first, end):
            head = np.uint64(heads[place])
            further = here + min(weights[place], bounds.overflow - here)
            # Two rules of `_place` are spelled out, since a call would take most of the time.
            if rule == CHEAPEST:
                if further >= costs[head]:
                    continue
                costs[head] = further
            elif rule == NEAREST:
                head *= np.uint64(width)
                for other in range(head, head + np.uint64(width)):
                    if tags[other] == tag:
                        head = np.uint64(other)
                        break
                    if (costs[other], tags[other]) > (costs[head], tags[head]):
                        head = np.uint64(other)
                if further > costs[head] or (further == costs[head] and tag >= tags[head]):
                    continue
                costs[head], tags[head] = further, tag
            else:
                slot = _place(costs, tags, np.int64(head) * width, width, rule, further, tag)
                if slot == NONE:
                    continue
                if slot == _FULL:
                    _push(heap, queued, size, here, own)
                    size, outcome = size + 1, LACKS_SLOTS
                    break
                head = np.uint64(slot)
            if len(seeds):
                seeds[head] = seed
            if len(via):
                via[head] = place
            _push(heap, queued, size, further, head)
            size += 1
        if np.int64(vertex) == bounds.last_vertex:
            break
    counts[QUEUED] = size
    return outcome


@kernel
def _place(
    costs: Weights, tags: Vertices, start: Any, width: int, rule: int, cost: Any, tag: Any
) -> int:
    """Put a label in one of a vertex's slots, and return that; NONE if the rule rejects it."""
    chosen, is_rejected = start, cost >= costs[start]
    if rule == NEAREST:  # It replaces the label from the same origin, or else the farthest.
        for slot in range(start, start + width):
            if tags[slot] == tag:
                chosen = slot
                break
            if (costs[slot], tags[slot]) > (costs[chosen], tags[chosen]):
                chosen = slot
        is_rejected = cost > costs[chosen] or (cost == costs[chosen] and tag >= tags[chosen])
    elif rule == FEWEST_EDGES:  # It replaces a label that it beats, first of all one with its tag.
        chosen, is_rejected = _FULL, False
        for slot in range(start, start + width):
            is_rejected |= (costs[slot] <= cost) & (tags[slot] <= tag)
            is_beaten = (costs[slot] >= cost) & (tags[slot] > tag)
            chosen = slot if (tags[slot] == tag) | ((chosen == _FULL) & is_beaten) else chosen
    chosen = NONE if is_rejected else chosen
    if chosen >= 0:
        costs[chosen] = cost
        if rule != CHEAPEST:
            tags[chosen] = tag
    return chosen


@kernel
def route_to(
    arcs: Adjacency, table: Slots, via: Rows, left: Vertices, right: Vertices, end: int
) -> Rows:
    """The places of the arcs that lead to the cheapest label of a vertex, from its seed on."""
    costs, tags, width = table.cost[0], table.tag[0], table.width
    places, count = np.empty(len(arcs.starts), np.int64), 0
    vertex, edges_below = np.int64(end), NO_TAG
    while True:
        best = int(vertex * width)
        if table.rule == FEWEST_EDGES:
            best = NONE
            for slot in range(vertex * width, (vertex + 1) * width):
                if tags[slot] < edges_below and (
                    best == NONE or (costs[slot], tags[slot]) < (costs[best], tags[best])
                ):
                    best = slot
            edges_below = tags[best]
        if via[best] == NONE:
            return places[:count][::-1].copy()
        places[count], row = via[best], arcs.rows[via[best]]
        count, vertex = count + 1, np.int64(left[row] if right[row] == vertex else right[row])


@kernel
def _push(heap: Weights, queued: Vertices, size: int, cost: Any, slot: Any) -> None:
    """Add an entry to a heap that has `size` entries, and room for one more."""
    place = np.uint64(size)
    while place:
        parent = (place - np.uint64(1)) >> np.uint64(2)
        if heap[parent] <= cost:
            break
        heap[place], queued[place] = heap[parent], queued[parent]
        place = parent
    heap[place], queued[place] = cost, slot


@kernel
def _sink(heap: Weights, queued: Vertices, size: int) -> None:
    """Put the entry just past the end in place of the first, and let it sink to where it fits."""
    end, place = np.uint64(size), np.uint64(0)
    cost, slot = heap[end], queued[end]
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
    heap[place], queued[place] = cost, slot
