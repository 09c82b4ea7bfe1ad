"""A forest that follows changes, against one that is found from scratch by Kruskal's algorithm."""

import networkx as nx
import numpy as np
import pytest

from associative_core.engines import forest as module
from associative_core.engines.forest import Forest
from associative_core.graph import NONE, Graph
from associative_core.jit import running
from associative_core.kernels.changes import change_between
from associative_core.kernels.components import anchors


def kruskal(graph):
    groups, rows = nx.utils.UnionFind(), []
    for row in np.argsort(graph.weight, kind="stable").tolist():
        if groups[graph.left[row]] != groups[graph.right[row]]:
            groups.union(graph.left[row], graph.right[row])
            rows.append(row)
    return rows


def changed(graph, rng):
    """The graph after some inserts, deletes and new weights; and any new numbers of vertices."""
    count, new_vertex = graph.vertex_count, None
    rows = np.column_stack([graph.left, graph.right, graph.weight]).astype(np.int64)
    if rng.random() < 0.3:
        count = max(1, count + rng.integers(-2, 3))
        new_vertex = rng.permutation(max(count, graph.vertex_count))[: graph.vertex_count]
        new_vertex = np.where(new_vertex < count, new_vertex, NONE).astype(np.int32)
        rows[:, :2] = new_vertex[rows[:, :2]]
        rows = rows[(rows[:, :2] != NONE).all(axis=1)]
    rows[rng.random(len(rows)) < 0.1, 2] = rng.integers(-2, 3)
    if rng.random() < 0.7:
        rows = rows[rng.random(len(rows)) > 0.1]
        new = rng.integers([0, 0, -2], [count, count, 3], size=(rng.integers(1, 5), 3))
        rows = np.insert(rows, rng.integers(len(rows) + 1, size=len(new)), new, axis=0)
    left, right, weight = rows.T
    ends = left.astype(np.int32), right.astype(np.int32)
    return Graph(int(count), *ends, weight.astype(graph.weight.dtype)), new_vertex


@pytest.mark.parametrize("mode", ["interpreted", "compiled"])
@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_a_revised_forest_is_the_one_found_from_scratch(monkeypatch, mode, dtype):
    for name, value in {"FEWEST_ROWS": 1, "MOST_CHANGED": 10, "FEW_SHARED": 0.3}.items():
        monkeypatch.setattr(module, name, value)
    from_scratch, real = [], Forest.of
    monkeypatch.setattr(Forest, "of", lambda graph: from_scratch.append(graph) or real(graph))
    with running(mode):
        for rng in map(np.random.default_rng, range(20)):
            count, size = int(rng.integers(1, 40)), rng.integers(1, 70)
            left, right = rng.integers(count, size=(2, size), dtype=np.int32)
            forest = real(Graph(count, left, right, rng.integers(-2, 3, size).astype(dtype)))
            for _ in range(10):
                graph, new_vertex = changed(forest.graph, rng)
                forest = forest.revised(graph, new_vertex)
                assert forest.rows.tolist() == kruskal(graph)
                shared = rng.random(graph.vertex_count) < rng.random() / 2
                edges, fragments = graph.take(forest.rows), forest.fragments(shared)
                anchor = anchors(edges.left, edges.right, shared)
                is_link = anchor[edges.left] != anchor[edges.right]
                assert fragments.anchor.tolist() == anchor.tolist()
                assert fragments.rows.tolist() == forest.rows[~is_link].tolist()
                assert forest.links(fragments).tolist() == forest.rows[is_link].tolist()
    assert len(from_scratch) < 20


def path(weights):
    weights = np.array(weights)
    return Graph(2, *np.tile(np.int32([[0], [1]]), len(weights)), weights)


def test_a_change_names_only_the_rows_that_differ():
    change = change_between(path([1, 2, 3, 4, 5, 6]), path([1, 9, 3, 5, 6, 7, 8]), 3)
    assert (change.gone.tolist(), change.added.tolist()) == ([1, 3], [1, 5, 6])
    assert change.moved(np.array([0, 2, 4, 5, NONE])).tolist() == [0, 2, 3, 4, NONE]


@pytest.mark.parametrize("new", [range(-1000, 0), [*range(0, 1000, 2)], np.arange(1000.0)])
def test_a_large_change_is_given_up(new):
    assert change_between(path(range(1000)), path(new), 100) is None
