"""`connect`, against an exact solver and against NetworkX."""

import itertools
import random
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networkx.algorithms.approximation import steiner_tree

from coordinator.problems.connect import MAX_TERMINALS
from coordinator.records import headline
from fedmst import BadInputError, Connect, LocalFederation, RefusedError
from tests.federations import Edge, ask, edges_of, local, parse, pooled, vertices

WEIGHTS = st.sampled_from(
    [st.integers(0, 1), st.integers(0, 3), st.integers(1, 40), st.sampled_from([0.0, 0.5, 2.25])]
)
TOP = 2**63 - 1


@st.composite
def networks(draw):
    """Zero weights, ties, parallel edges, loops, private vertices and empty sites all turn up."""
    names = st.sampled_from("abcdefghi"[: draw(st.integers(2, 9))])
    rows, sites = st.tuples(names, names, draw(WEIGHTS)), {}
    for site in ("s0", "s1", "s2", "s3")[: draw(st.integers(1, 4))]:
        own = draw(st.lists(rows, min_size=4 * (site == "s0"), max_size=9))
        sites[site] = [Edge(site, *row) for row in own]
    return sites, draw(st.lists(st.sampled_from(vertices(sites)), min_size=1, max_size=7))


def graph_of(edges):
    graph = nx.Graph()
    for edge in sorted(edges, key=lambda edge: -edge.weight):
        graph.add_edge(edge.source, edge.target, weight=edge.weight)
    return graph


def optimum(graph, terminals):
    """The lightest spanning tree of the terminals with any set of the others, or None."""
    others = sorted(set(graph) - set(terminals))
    sets = (c for size in range(len(others) + 1) for c in itertools.combinations(others, size))
    parts = (graph.subgraph([*terminals, *chosen]) for chosen in sets)
    trees = (nx.minimum_spanning_tree(part) for part in parts if nx.is_connected(part))
    return min((tree.size("weight") for tree in trees), default=None)


def check_tree(run, sites, terminals):
    """A tree of real rows that holds the terminals, and has no other leaf."""
    edges, result = edges_of(run), run.result
    tree = nx.MultiGraph([edge[1:3] for edge in edges])
    tree.add_nodes_from(terminals)
    assert nx.is_tree(tree) and set(edges) <= set(pooled(sites))
    assert {vertex for vertex, degree in tree.degree if degree < 2} <= set(terminals)
    assert result.total_weight == float(sum(Fraction(edge.weight) for edge in edges))
    assert (result.edge_count, result.terminal_count) == (len(edges), len(set(terminals)))


@settings(max_examples=3 * settings().max_examples)
@given(networks())
def test_the_tree_is_real_and_its_bound_and_its_claim_to_be_exact_are_true(network):
    sites, terminals = network
    graph = graph_of(pooled(sites))
    least = optimum(graph, set(terminals))
    with local(sites) as federation:
        run = federation.solve(Connect(terminals=terminals))
        again = federation.solve(Connect(terminals=terminals[::-1]))
    result = run.result
    assert result.connected == (least is not None) == (not result.negative)
    if least is None:
        first, other = result.explanation.split()[-3::2]
        assert {first, other} <= set(terminals) and not nx.has_path(graph, first, other)
        return
    check_tree(run, sites, terminals)
    assert again.result.model_dump() == result.model_dump()
    assert result.lower_bound <= least <= result.total_weight <= 2 * result.lower_bound
    assert result.exact == (result.lower_bound == result.total_weight)
    assert result.exact or 3 < len(set(terminals)) < len(graph)


def grid(seed, side, weigh):
    rng, sites = random.Random(seed), {f"s{i}": [] for i in range(4)}
    for u, v in nx.grid_2d_graph(side, side).edges:
        site = f"s{(u[0] // 3 + u[1] // 4 + (rng.random() < 0.1)) % 4}"
        sites[site].append(Edge(site, str(u), str(v), weigh(rng)))
    return sites, rng.sample(vertices(sites), 9)


@pytest.mark.parametrize("passes", [1, 8])
@pytest.mark.parametrize("seed", range(3))
def test_the_tree_is_never_heavier_than_mehlhorn_s(seed, passes):
    sites, terminals = grid(seed, 11, lambda rng: rng.uniform(1, 9))  # no ties, so that is unique
    run = ask(sites, Connect(terminals=terminals, passes=passes))
    check_tree(run, sites, terminals)
    theirs = steiner_tree(graph_of(pooled(sites)), terminals, method="mehlhorn").size("weight")
    assert run.result.lower_bound < run.result.total_weight <= theirs + 1e-9
    assert sum(span.query == "offer_boundary_edges" for span in run.cost.timeline) <= passes


def test_two_junctions_that_pay_only_together_are_found():
    """Each pair of neighbours is 19 apart by its own edge, and the two pairs are 21 apart."""
    sites = "a-b 19, c-d 19, b-c 21 | a-x 10, b-x 10, x-y 10 | c-y 10, d-y 10"
    assert ask(sites, Connect(terminals=list("abcd"))).result.total_weight == 50
    sites = sites.replace("x-y 10", "x-y 18")
    assert ask(sites, Connect(terminals=list("abcd"))).result.total_weight == 58


@pytest.mark.parametrize(
    ("terminals", "said"),
    [
        ("a", "Tree over 1 terminal: weight 0, 0 edges, optimal"),
        ("abca", "Tree over 3 terminals: weight 30, 3 edges, optimal"),
        ("abcd", "Tree over 4 terminals: weight 40, 4 edges, at most 6% above the optimum"),
        ("ayb", "Not connected: no route leads from a to y"),
    ],
)
def test_the_headline_says_how_good_the_tree_is_proven_to_be(terminals, said):
    sites = "h-a 10, h-b 10, a-b 19, b-c 19 | h-c 10, h-d 10, c-d 19 | y-z 1"
    assert headline(ask(sites, Connect(terminals=list(terminals)))) == said


def test_a_tree_that_meets_its_bound_is_exact():
    sites = "h-a 10, h-b 10 | h-c 10, h-d 10"
    result = ask(sites, Connect(terminals=list("abcd"))).result
    assert (result.total_weight, result.lower_bound, result.exact) == (40, 40, True)


def test_edges_go_both_ways_whatever_the_source_declares():
    arcs = nx.DiGraph([("a", "h", {"weight": 1}), ("b", "h", {"weight": 2})])
    with LocalFederation({"s0": arcs}) as sites:
        assert sites.solve(Connect(terminals=["a", "b"])).result.total_weight == 3


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ("a-b 1 | b-x 1", "no site has a vertex 'c'"),
        ("a-b 1 | b-c -1", "site s1: .*negative"),
        (f"a-b {TOP} | b-c 1", "64 bits"),
        (f"a-x {TOP}, x-y {TOP}, y-b {TOP} | b-c 1", "64 bits"),
    ],
)
def test_what_has_no_exact_answer_is_refused(sites, cause):
    with pytest.raises(BadInputError, match=cause):
        ask(sites, Connect(terminals=list("abc")))


def test_weights_past_the_precision_of_floats_are_told_apart():
    w = 2**60
    sites = f"a-x {w}, b-x {w}, c-x {w + 1} | a-y {w}, b-y {w}, c-y {w}"
    assert ask(sites, Connect(terminals=list("abc"))).result.total_weight == 3 * w


def test_no_terminal_and_too_many_are_refused():
    for terminals, cause in ([], "at least 1"), (range(MAX_TERMINALS + 1), "at most 5,000"):
        with pytest.raises(ValueError, match=cause):
            Connect(terminals=list(terminals))


def test_without_collecting_the_edges_stay_at_their_sites_and_the_caps_hold(monkeypatch):
    sites, terminals = grid(0, 6, lambda rng: rng.randrange(1, 9))
    question = Connect(terminals=terminals, collect=False)
    run = ask(sites, question)
    assert run.result.edges is None and run.disclosure.collected == 0
    assert "more than their 60 rows" in run.warnings[0]
    most = max(own.charged for own in run.disclosure.sites.values())
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_RUN", str(most - 1))
    with pytest.raises(RefusedError, match="max_edges_per_run"):
        ask(sites, question)


def test_all_the_vertices_give_the_minimum_spanning_tree():
    sites = parse("a-b 4, b-c 1, c-a 2 | c-d 7, d-a 5")
    run = ask(sites, Connect(terminals=vertices(sites)))
    assert edges_of(run) == edges_of(ask(sites)) and run.result.exact
