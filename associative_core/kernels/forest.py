"""Filter-Kruskal: sort only the light edges, and drop the heavy ones that they make useless.

After Osipov, Sanders and Singler, "The Filter-Kruskal Minimum Spanning Tree Algorithm".
"""

import numpy as np

from associative_core.graph import Graph, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.components import Components
from associative_core.kernels.ordering import Keys, stable_order
from associative_core.weights import ordinals

SAMPLE = 1024
LIGHT_PER_GROUP = 1.25
"""Edges to sort for each group that is left: enough for one group to swallow most others."""


def spanning_forest(graph: Graph) -> Rows:
    """The rows of the minimum spanning forest, lightest first."""
    groups = Components(graph.vertex_count)
    left, right, keys = graph.left, graph.right, ordinals(graph.weight)
    rows = np.arange(len(graph))
    forest, group_count = [rows[:0]], graph.vertex_count
    while len(rows):
        # Taking a growing share bounds the passes, whatever the light edges turn out to join.
        share = max(LIGHT_PER_GROUP * group_count / len(rows), 2.0 ** (len(forest) - 7))
        pivot = _pivot(keys, share)
        light = np.flatnonzero(keys <= pivot)
        light = light[stable_order(keys[light])]
        forest.append(rows[light[groups.join(left[light], right[light])]])
        group_count -= len(forest[-1])
        heavy = _filter(groups.labels(), left, right)
        rows, left, right, keys = rows[heavy], left[heavy], right[heavy], keys[heavy]
    return np.concatenate(forest)


def _pivot(keys: Keys, share: float) -> np.uint64:
    """A key that about this share of the keys do not exceed."""
    if share >= 1 or len(keys) <= SAMPLE:
        return np.uint64(keys.max())
    sample = np.sort(keys[:: len(keys) // SAMPLE])
    return np.uint64(sample[int(share * len(sample))])


@kernel
def _filter(labels: Vertices, left: Vertices, right: Vertices) -> Rows:
    """The edges whose ends are still apart."""
    kept = np.empty(len(left), np.int64)
    count = 0
    for i in range(len(left)):
        kept[count] = i
        count += labels[left[i]] != labels[right[i]]
    return kept[:count]
