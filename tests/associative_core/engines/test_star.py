from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from associative_core.engines.fast import FastEngine
from associative_core.engines.star import StarEngine
from associative_core.graph import NONE
from associative_core.nesting import expand
from associative_core.weights import integers
from tests.associative_core.procedures.oracles import (
    INTEGER_KINDS,
    by_weight,
    connected_graph,
    ends,
    graph_of,
    graphs,
    kruskal,
    network,
)

pytestmark = pytest.mark.usefixtures("both_ways")


@st.composite
def sites(draw):
    graph = draw(graphs())
    count = graph.vertex_count
    return graph, np.array(draw(st.lists(st.booleans(), min_size=count, max_size=count)))


@given(graphs())
def test_neighbours_are_found_from_either_end_and_are_no_loops(graph):
    engine = StarEngine(graph)
    for vertex in range(graph.vertex_count):
        rows = [row for row in range(len(graph)) if ends(graph, row).count(vertex) == 1]
        assert engine.neighbours(vertex).tolist() == rows


@given(graphs())
def test_the_forest_comes_lightest_first(graph):
    assert StarEngine(graph).forest().tolist() == kruskal(graph)


@given(sites())
def test_fragments_are_the_forest_with_shared_vertices_contracted(site):
    graph, shared = site
    rows, anchor = StarEngine(graph).fragments(shared)
    assert rows.tolist() == kruskal(graph, joined=np.flatnonzero(shared).tolist())
    for part in nx.connected_components(network(graph, rows)):
        assert set(anchor[list(part)]) == ({v for v in part if shared[v]} or {NONE})


@given(sites())
def test_links_are_the_lightest_between_fragments(site):
    graph, shared = site
    engine = StarEngine(graph)
    fragments = engine.fragments(shared)
    lightest = {}
    for row in by_weight(graph):
        if len(pair := frozenset(fragments.anchor[list(ends(graph, row))])) == 2:
            lightest.setdefault(pair, row)
    assert engine.lightest_links(fragments).tolist() == list(lightest.values())
    completed = kruskal(graph, [*fragments.rows, *by_weight(graph)])
    assert engine.link_forest(fragments).tolist() == completed[len(fragments.rows) :]


def test_a_graph_with_no_vertices_has_empty_answers():
    engine = StarEngine(graph_of([], 0, np.int64))
    fragments = engine.fragments(np.zeros(0, bool))
    links = engine.lightest_links(fragments), engine.link_forest(fragments)
    for rows in (
        engine.forest(),
        engine.critical_cycle(),
        fragments.rows,
        *links,
        *engine.contract(),
    ):
        assert (len(rows), rows.dtype) == (0, np.int64)
    assert engine.violation(engine.forest()) is None


def test_engines_in_several_threads_count_their_own_steps():
    def steps(seed):
        engine = StarEngine(connected_graph(200, 600, seed))
        assert engine.steps == 0
        engine.forest()
        return engine.steps

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(steps, range(8))) == [steps(seed) for seed in range(8)]


def test_one_engine_serves_several_threads():
    graph = connected_graph(100, 300)
    alone, together = StarEngine(graph), StarEngine(graph)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: together.forest().tolist(), range(8)))
    assert answers == [alone.forest().tolist() for _ in range(8)]
    assert together.steps == alone.steps > 0


def plain(answer):
    return (
        [plain(part) for part in answer] if isinstance(answer, tuple) else np.array(answer).tolist()
    )


@given(sites(), st.data())
def test_the_fast_engine_gives_the_very_same_rows(site, data):
    graph, shared = site
    fragments = FastEngine(graph).fragments(shared)
    tree = np.array(kruskal(graph, data.draw(st.permutations(range(len(graph))))), np.int64)
    degree = sum(0 in ends(graph, row) for row in tree)
    for question in (
        lambda engine: engine.forest(),
        lambda engine: engine.fragments(shared),
        lambda engine: engine.lightest_links(fragments),
        lambda engine: engine.link_forest(fragments),
        lambda engine: engine.violation(tree),
        lambda engine: engine.degree_forest(0, degree),
        lambda engine: engine.critical_cycle(),
    ):
        assert plain(question(StarEngine(graph))) == plain(question(FastEngine(graph)))


@given(graphs(kinds=INTEGER_KINDS))
def test_both_engines_nestings_expand_to_the_same_branching(graph):
    graph = replace(graph, weight=integers(graph.weight))
    ours, theirs = (expand(graph, kind(graph).contract()) for kind in (StarEngine, FastEngine))
    assert ours.tolist() == theirs.tolist()
