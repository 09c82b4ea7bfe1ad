"""Small graphs, and plain answers that share no code with the machine."""

from fractions import Fraction
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from associative_core.graph import Graph

TIES = st.integers(-2, 3)
INT64 = st.integers(-(2**63), 2**63 - 1)
FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.1, 0.2, 0.3, -0.0])
HUGE = st.integers(-2, 3).map(lambda k: k * 2**70) | TIES
INTEGER_KINDS = [(TIES, np.int64), (TIES, np.int64), (INT64, np.int64), (HUGE, object)]
KINDS = [*INTEGER_KINDS, (FLOATS, np.float64), (HUGE | FLOATS, object)]


def graph_of(triples, vertex_count=None, dtype=None):
    left, right, weight = zip(*triples, strict=True) if triples else ((), (), ())
    if vertex_count is None:
        vertex_count = max(left + right) + 1
    ends = np.array(left, np.int32), np.array(right, np.int32)
    return Graph(vertex_count, *ends, np.array(weight, dtype))


@st.composite
def graphs(draw, vertices=9, edges=24, kinds=KINDS):
    """With loops, parallel edges, ties, lone vertices and several components."""
    count = draw(st.integers(1, vertices))
    weight, dtype = draw(st.sampled_from(kinds))
    vertex, size = st.integers(0, count - 1), draw(st.integers(0, edges))
    triples = draw(st.lists(st.tuples(vertex, vertex, weight), min_size=size, max_size=size))
    return graph_of(triples, count, dtype)


def connected_graph(vertex_count, edge_count, seed=0, weight_bits=10):
    """A random tree and further random edges, in random order."""
    rng = np.random.default_rng(seed)
    extra = rng.integers(vertex_count, size=(2, edge_count - vertex_count + 1))
    children = np.arange(1, vertex_count)
    ends = np.hstack([[children, rng.integers(children)], extra])
    left, right = rng.permutation(ends, axis=1).astype(np.int32)
    return Graph(vertex_count, left, right, rng.integers(2**weight_bits, size=edge_count))


def ends(graph, row):
    return int(graph.left[row]), int(graph.right[row])


def by_weight(graph, rows=None):
    weights = graph.weight.tolist()
    return sorted(range(len(graph)) if rows is None else rows, key=lambda row: (weights[row], row))


def total(graph, rows):
    weights = graph.weight.tolist()
    return sum(Fraction(weights[row]) for row in rows)


def kruskal(graph, order=None, joined=()):
    """The rows that close no cycle when taken in order, by default of weight."""
    parts, kept = nx.utils.UnionFind(), []
    parts.union(*joined)
    for row in by_weight(graph) if order is None else order:
        u, v = ends(graph, row)
        if parts[u] != parts[v]:
            parts.union(u, v)
            kept.append(row)
    return kept


def spanning_forests(graph):
    size = len(kruskal(graph))
    subsets = combinations(range(len(graph)), size)
    return [rows for rows in subsets if len(kruskal(graph, rows)) == size]


def network(graph, rows, kind=nx.Graph):
    found = kind()
    found.add_nodes_from(range(graph.vertex_count))
    found.add_edges_from((*ends(graph, row), {"row": row}) for row in rows)
    return found


def tree_path(graph, tree, u, v):
    forest = network(graph, tree)
    return [forest.edges[pair]["row"] for pair in nx.utils.pairwise(nx.shortest_path(forest, u, v))]


def manual():
    return (Path(__file__).parents[3] / "docs/star-machine.md").read_text(encoding="utf-8")
