"""The minimum spanning forest: Filter-Kruskal, after one step of Borůvka's if that pays.

After Osipov, Sanders and Singler, "The Filter-Kruskal Minimum Spanning Tree Algorithm". That sorts
only the light edges, and drops the heavy ones that they make useless. In a sparse graph most edges
are light, and taking them by weight jumps about in memory; Borůvka's step takes them as they lie.
"""

from typing import NamedTuple

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.components import Components
from associative_core.kernels.ordering import Keys, stable_order
from associative_core.weights import ordinals

SAMPLE = 1024
"""The number of weights from which the limit between light and heavy edges is estimated."""
BORUVKA_FROM, SPARSE = 2**19, 3
"""Borůvka's step pays from so many vertices on, and up to so many edges for each."""
LIGHT_PER_GROUP = 1.25
"""The edges to sort for each group that is left: enough for one group to absorb most others."""


class _Undecided(NamedTuple):
    """The edges that are still undecided, in row order."""

    rows: Rows
    left: Vertices
    right: Vertices
    keys: Keys


def spanning_forest(graph: Graph) -> Rows:
    """The rows of the minimum spanning forest, lightest first."""
    keys, count = ordinals(graph.weight), graph.vertex_count
    edges = _Undecided(np.arange(len(graph)), graph.left, graph.right, keys)
    if count < BORUVKA_FROM or len(graph) > SPARSE * count:
        return _filter_kruskal(edges, count)
    chosen = np.zeros(len(graph), np.bool_)
    lightest, labels = _boruvka_step(edges, count)
    rest = _filter_kruskal(_contract(edges, labels), int(labels.max()) + 1)
    chosen[lightest] = chosen[rest] = True
    forest = np.flatnonzero(chosen)
    return forest[stable_order(keys[forest])]


def _boruvka_step(edges: _Undecided, count: int) -> tuple[Rows, Vertices]:
    """Each vertex's lightest edge, and a dense label for each group that these edges join."""
    lightest, least = np.full(count, NONE), np.full(count, np.iinfo(np.uint64).max)
    _find_lightest(edges, lightest, least)
    lightest, groups = lightest[lightest != NONE], Components(count)
    groups.join(edges.left[lightest], edges.right[lightest])
    first = groups.labels()
    label = np.cumsum(first == np.arange(count, dtype=np.int32), dtype=np.int32) - np.int32(1)
    return lightest, label[first]


def _filter_kruskal(edges: _Undecided, vertex_count: int) -> Rows:
    groups = Components(vertex_count)
    forest, group_count = [edges.rows[:0]], vertex_count
    while len(edges.rows):
        rows, left, right, keys = edges
        # Taking a growing share bounds the passes, whatever the light edges turn out to join.
        share = max(LIGHT_PER_GROUP * group_count / len(rows), 2.0 ** (len(forest) - 7))
        light = np.flatnonzero(keys <= _pivot(keys, share))
        light = light[stable_order(keys[light])]
        forest.append(rows[light[groups.join(left[light], right[light])]])
        if len(light) == len(rows):
            break
        group_count -= len(forest[-1])
        edges = _contract(edges, groups.labels())
    return np.concatenate(forest)


def _pivot(keys: Keys, share: float) -> np.uint64:
    """A key that about this share of the keys do not exceed."""
    if share >= 1 or len(keys) <= SAMPLE:
        return np.uint64(keys.max())
    sample = np.sort(keys[:: len(keys) // SAMPLE])
    return np.uint64(sample[int(share * len(sample))])


def _contract(edges: _Undecided, labels: Vertices) -> _Undecided:
    """The edges whose ends have different labels, as edges between those labels."""
    # The memory of NumPy's arrays is paged in faster than that of Numba's.
    room = _Undecided._make(map(np.empty_like, edges))
    count = _copy_between_groups(edges, labels, room)
    return _Undecided._make(column[:count] for column in room)


@kernel
def _find_lightest(edges: _Undecided, lightest: Rows, least: Keys) -> None:
    _, left, right, keys = edges
    for i in range(len(keys) - 1, -1, -1):  # backwards, so that the earlier row wins a tie
        u, v, key = left[i], right[i], keys[i]
        if u != v:
            lightest[u] = i if key <= least[u] else lightest[u]
            lightest[v] = i if key <= least[v] else lightest[v]
            least[u], least[v] = min(key, least[u]), min(key, least[v])


@kernel
def _copy_between_groups(edges: _Undecided, labels: Vertices, room: _Undecided) -> int:
    count = 0
    for i in range(len(edges.rows)):
        u, v = labels[edges.left[i]], labels[edges.right[i]]
        room.left[count], room.right[count] = u, v
        room.rows[count], room.keys[count] = edges.rows[i], edges.keys[i]
        count += u != v
    return count
