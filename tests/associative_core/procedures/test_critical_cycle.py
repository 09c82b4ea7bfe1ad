from hypothesis import given

from associative_core.procedures import Triples, cycle
from tests.associative_core.procedures.oracles import ends, graph_of, graphs


def critical_arcs(graph):
    weights, into = graph.weight.tolist(), {}
    for row in sorted(range(len(graph)), key=lambda row: -weights[row]):
        tail, head = ends(graph, row)
        if tail != head:
            into.setdefault(head, row)
    return into


def first_cycle(graph):
    into = critical_arcs(graph)
    for vertex in range(graph.vertex_count):
        walk = []
        while vertex in into:
            if into[vertex] in walk:
                return sorted(walk[walk.index(into[vertex]) :])
            walk.append(into[vertex])
            vertex = graph.left[into[vertex]]
    return []


@given(graphs())
def test_the_cycle_is_the_first_that_a_backward_walk_meets(graph):
    found, critical = cycle(Triples.load(graph))
    assert found.rows().tolist() == first_cycle(graph)
    assert set(found.rows()) <= set(critical.rows()) <= set(critical_arcs(graph).values())


def test_a_walk_that_runs_into_a_dead_walk_is_no_cycle():
    tree = [(1, 4), (3, 1), (4, 6), (6, 2), (6, 7), (7, 5)]
    found, critical = cycle(Triples.load(graph_of([(u - 1, v - 1, 1) for u, v in tree])))
    assert (str(found), str(critical)) == ("000000", "111111")


def test_a_critical_cycle_need_not_be_the_heaviest_cycle():
    graph = graph_of([(0, 1, 1), (1, 0, 1), (2, 3, 9), (3, 2, 9)])
    assert cycle(Triples.load(graph))[0].rows().tolist() == [0, 1]
