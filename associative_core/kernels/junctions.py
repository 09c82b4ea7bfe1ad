"""The loops behind `routes.steiner`: finding junctions, and choosing among them."""

from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import Mask, Rows, Vertices, Weights
from associative_core.jit import kernel
from associative_core.kernels.adjacency import Adjacency
from associative_core.kernels.components import find


@kernel
def nearest_slots(costs: Weights, tags: Vertices) -> Rows:
    """For each row of labels, the column of the cheapest. The lower tag wins a tie."""
    nearest = np.zeros(len(costs), np.int64)
    for vertex in range(len(costs)):
        for slot in range(1, costs.shape[1]):
            best = nearest[vertex]
            label = costs[vertex, slot], tags[vertex, slot]
            if label < (costs[vertex, best], tags[vertex, best]):
                nearest[vertex] = slot
    return nearest


@kernel
def best_of_each_triple(
    costs: Weights, tags: Vertices, vertices: Vertices, limit: Any, overflow: Any
) -> tuple[Rows, Vertices, Weights]:
    """For each three origins, the vertex from which all three cost least. The earlier wins a tie.

    `costs` and `tags` have a row of labels for each vertex; those above `limit` do not count.
    Returns each triple's origins, which must be below 2**21, as one key; the vertex; and the sum.
    """
    best = {np.int64(-1): (overflow, np.int32(0))}
    width = costs.shape[1]
    for vertex in vertices:
        for i in range(width):
            for j in range(i + 1, width):
                for k in range(j + 1, width):
                    if max(costs[vertex, i], costs[vertex, j], costs[vertex, k]) > limit:
                        continue
                    total = costs[vertex, i] + min(costs[vertex, j], overflow - costs[vertex, i])
                    total += min(costs[vertex, k], overflow - total)
                    a, b = np.int64(tags[vertex, i]), np.int64(tags[vertex, j])
                    c = np.int64(tags[vertex, k])
                    low, high = min(a, b, c), max(a, b, c)
                    key = low << 42 | (a + b + c - low - high) << 21 | high
                    if key not in best or total < best[key][0]:
                        best[key] = total, vertex
    del best[np.int64(-1)]  # It only told Numba the types.
    keys, found = np.empty(len(best), np.int64), np.empty(len(best), np.int32)
    totals = np.empty(len(best), costs.dtype)
    for place, (key, (total, vertex)) in enumerate(best.items()):
        keys[place], found[place], totals[place] = key, vertex, total
    return keys, found, totals


class SteinerGraph(NamedTuple):
    """A graph with its lightest edge first, whose first vertices are the terminals."""

    left: Vertices
    right: Vertices
    weight: Weights
    arcs: Adjacency
    terminal_count: int
    overflow: Any


@kernel
def tree_over(graph: SteinerGraph, rows: Rows, chosen: Mask) -> tuple[Any, Rows]:
    """The weight and the rows of the minimum spanning tree of the chosen vertices, pruned.

    `rows` are in rising order, and must join the terminals. A vertex that is no terminal is pruned
    as long as it is a leaf, and is then no longer chosen.
    """
    left, right = graph.left, graph.right
    parent, degree = np.empty(len(chosen), np.int32), np.empty(len(chosen), np.int32)
    own_rows = np.empty(len(chosen), np.int64)  # combined by XOR, so a leaf has just its one row
    for row in rows:
        for end in (left[row], right[row]):
            parent[end], degree[end], own_rows[end] = end, 0, 0
    tree, size = np.empty(len(rows), np.int64), 0
    for row in rows:
        u, v = left[row], right[row]
        if chosen[u] and chosen[v]:
            first, second = find(parent, u), find(parent, v)
            if first != second:
                parent[max(first, second)], tree[size], size = min(first, second), row, size + 1
                for end in (u, v):
                    degree[end], own_rows[end] = degree[end] + 1, own_rows[end] ^ row
    for row in tree[:size]:
        for leaf in (left[row], right[row]):
            while leaf >= graph.terminal_count and degree[leaf] == 1:
                last, chosen[leaf], degree[leaf] = own_rows[leaf], False, 0
                leaf = left[last] if right[last] == leaf else right[last]
                degree[leaf], own_rows[leaf] = degree[leaf] - 1, own_rows[leaf] ^ last
                chosen[leaf] = degree[leaf] > 0 or leaf < graph.terminal_count
    total, kept = graph.overflow - graph.overflow, 0  # a zero of the costs' type
    for row in tree[:size]:
        if chosen[left[row]] and chosen[right[row]]:
            total += min(graph.weight[row], graph.overflow - total)
            tree[kept], kept = row, kept + 1
    return total, tree[:kept]


@kernel
def improve(graph: SteinerGraph, chosen: Mask, candidates: Vertices) -> Any:
    """Try each candidate in turn: drop it if it is chosen, and otherwise add it.

    An added vertex may replace the junctions near it. A change stays unless it makes the tree
    heavier. Returns the weight of the tree.
    """
    rows = np.flatnonzero(chosen[graph.left] & chosen[graph.right])
    weight = tree_over(graph, rows, chosen)[0]
    for vertex in candidates:
        trial, trial_rows = chosen.copy(), rows
        trial[vertex] = not chosen[vertex]
        if trial[vertex]:
            trial_rows = _with_edges_of(graph, rows, chosen, vertex)
        trial_weight, tree = tree_over(graph, trial_rows, trial)
        if trial[vertex]:
            for rival in _junctions_near(graph, tree, vertex):
                without = trial.copy()
                without[rival] = False
                weight_without = tree_over(graph, trial_rows, without)[0]
                if weight_without < trial_weight:
                    trial, trial_weight = without, weight_without
        if trial_weight <= weight:
            weight, rows = trial_weight, trial_rows
            for other in range(len(chosen)):
                chosen[other] = trial[other]
    return weight


@kernel
def _with_edges_of(graph: SteinerGraph, rows: Rows, chosen: Mask, vertex: int) -> Rows:
    """The rows between chosen vertices, and those from `vertex` to one, in rising order."""
    place, end = graph.arcs.starts[vertex], graph.arcs.starts[vertex + 1]
    merged, size, taken = np.empty(len(rows) + end - place, np.int64), 0, 0
    while taken < len(rows) or place < end:
        if place == end or (taken < len(rows) and rows[taken] < graph.arcs.rows[place]):
            merged[size], taken = rows[taken], taken + 1
            size += chosen[graph.left[merged[size]]] and chosen[graph.right[merged[size]]]
        else:
            merged[size] = graph.arcs.rows[place]
            size, place = size + chosen[graph.arcs.heads[place]], place + 1
    return merged[:size]


@kernel
def _junctions_near(graph: SteinerGraph, tree: Rows, vertex: int) -> Rows:
    """The other junctions that are at most two edges of the tree away from a vertex."""
    steps = np.full(len(graph.arcs.starts), 3, np.int8)
    steps[vertex] = 0
    for _ in range(2):
        for row in tree:
            u, v = graph.left[row], graph.right[row]
            steps[u], steps[v] = min(steps[u], steps[v] + 1), min(steps[v], steps[u] + 1)
    steps[vertex] = steps[: graph.terminal_count] = 3
    return np.flatnonzero(steps < 3)
