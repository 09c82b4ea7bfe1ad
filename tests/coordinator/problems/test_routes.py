"""`path`, `distances` and `matrix`, against NetworkX and against brute force."""

import heapq
import random
from fractions import Fraction
from itertools import groupby, pairwise, product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import fedmst
from coordinator.problems import matrix
from coordinator.records import headline
from coordinator.reports import render
from fedmst import BadInputError, Distances, Matrix, RefusedError, ShortestPath
from tests.federations import Edge, ask, local, parse, pooled, table, vertices

WEIGHTS = st.sampled_from(
    [st.integers(0, 1), st.integers(0, 3), st.integers(1, 40), st.sampled_from([0.0, 0.5, 2.25])]
)


@st.composite
def networks(draw):
    """Sites with zero cycles, ties and parallel edges; and which of them are directed."""
    names = st.sampled_from("abcdefgh"[: draw(st.integers(2, 8))])
    rows, sites = st.tuples(names, names, draw(WEIGHTS)), {}
    for site in ("s0", "s1", "s2", "s3")[: draw(st.integers(1, 4))]:
        own = draw(st.lists(rows, min_size=site == "s0", max_size=6))
        sites[site] = [Edge(site, *row) for row in own]
    return sites, draw(st.sets(st.sampled_from(list(sites))))


def federation(sites, directed):
    """A directed site is a graph that declares so, and any other a plain table."""

    def source(name, edges):
        if name not in directed or not edges:
            return table(edges)
        return nx.MultiDiGraph([(e.source, e.target, {"weight": e.weight}) for e in edges])

    return fedmst.LocalFederation({name: source(name, edges) for name, edges in sites.items()})


def arcs_of(sites, directed):
    back = [e._replace(source=e.target, target=e.source) for e in pooled(sites)]
    return pooled(sites) + [arc for arc in back if arc.site not in directed]


RULES = st.fixed_dictionaries(
    {
        "max_transfers": st.none() | st.integers(0, 3),
        "max_edges": st.none() | st.integers(0, 4),
        "transfer_cost": st.sampled_from([0, 0, 1, 7, 0.5]),
        "edge_cost": st.sampled_from([0, 0, 0, 2, 0.25]),
    }
)


def cheapest(arcs, source, target, rules):
    """Dijkstra's algorithm over (vertex, site, transfers, edges), in exact fractions."""
    queue, done = [(Fraction(0), 0, 0, source, "")], set()
    limits = [8 if rules[most] is None else rules[most] for most in ("max_transfers", "max_edges")]
    while queue:
        cost, *state = heapq.heappop(queue)
        transfers, edges, vertex, site = state
        if vertex == target:
            return cost
        if tuple(state) not in done and edges < limits[1]:
            done.add(tuple(state))
            for arc in (arc for arc in arcs if arc.source == vertex):
                changes = site not in ("", arc.site)
                if transfers + changes <= limits[0]:
                    price = changes * rules["transfer_cost"] + rules["edge_cost"]
                    counts = transfers + changes, edges + 1
                    further = cost + Fraction(arc.weight) + Fraction(price)
                    heapq.heappush(queue, (further, *counts, arc.target, arc.site))
    return None


def in_order(run):
    return [Edge(*list(row.values())[:4]) for row in run.model_dump()["result"]["edges"]]


def check_route(run, arcs, question):
    result, edges = run.result, in_order(run)
    stops = [question.source, *(edge.target for edge in edges)]
    assert [edge[1:3] for edge in edges] == list(pairwise(stops)) and stops[-1] == question.target
    assert len(set(stops)) == len(stops) and set(edges) <= set(arcs)
    legs = [list(leg) for _, leg in groupby(edges, lambda edge: edge.site)]
    assert [tuple(dict(leg).values()) for leg in result.legs] == [
        (leg[0].site, leg[0].source, leg[-1].target, sum(e.weight for e in leg)) for leg in legs
    ]
    assert (result.edge_count, result.transfers) == (len(edges), max(len(legs) - 1, 0))
    assert result.total_weight == sum(edge.weight for edge in edges)
    prices = result.transfers * question.transfer_cost + len(edges) * (question.edge_cost or 0)
    assert result.total_cost == result.total_weight + prices
    assert question.max_transfers is None or result.transfers <= question.max_transfers
    assert question.max_edges is None or len(edges) <= question.max_edges


@settings(max_examples=4 * settings().max_examples)
@given(networks(), st.data())
def test_a_route_is_the_cheapest_within_its_limit_and_is_made_of_real_rows(network, data):
    arcs, ends = arcs_of(*network), st.sampled_from(vertices(network[0]))
    with federation(*network) as sites:
        for limits in [{"max_transfers": None, "max_edges": None}] * 2 + [{}] * 2:
            rules, source, target = data.draw(RULES) | limits, data.draw(ends), data.draw(ends)
            run = sites.solve(question := ShortestPath(source=source, target=target, **rules))
            assert run.result.total_cost == cheapest(arcs, source, target, rules)
            assert run.result.connected == (not run.result.negative)
            if run.result.connected:
                check_route(run, arcs, question)
                assert sites.solve(question).result.model_dump() == run.result.model_dump()


@settings(max_examples=2 * settings().max_examples)
@given(networks(), RULES, st.data())
def test_a_matrix_has_the_least_cost_of_each_pair(network, rules, data):
    arcs, ends = arcs_of(*network), st.sampled_from(vertices(network[0]))
    starts, targets = (data.draw(st.lists(ends, min_size=1, max_size=4)) for _ in range(2))
    listed = data.draw(st.lists(st.tuples(ends, ends), min_size=1, max_size=6))
    asked = [
        ({"sources": starts, "targets": targets}, set(product(starts, targets))),
        ({"sources": starts}, set(product(starts, starts))),
        ({"pairs": listed}, set(listed)),
    ]
    with federation(*network) as sites:
        for options, pairs in asked:
            result = sites.solve(Matrix(**options, **rules)).result
            costs = {(u, v): cost for u, own in result.costs.items() for v, cost in own.items()}
            assert costs == {pair: cheapest(arcs, *pair, rules) for pair in pairs}
            joined = sum(cost is not None for cost in costs.values())
            assert (result.pair_count, result.connected_pairs) == (len(pairs), joined)


@given(networks(), st.data())
def test_distances_are_networkx_s_and_their_edges_are_a_tree(network, data):
    arcs, source = arcs_of(*network), data.draw(st.sampled_from(vertices(network[0])))
    within = data.draw(st.sampled_from([None, 0, 2, 2.5, 30]))
    graph = nx.MultiDiGraph([(arc.source, arc.target, {"weight": arc.weight}) for arc in arcs])
    expected = nx.single_source_dijkstra_path_length(graph, source, cutoff=within)
    with federation(*network) as sites:
        run = sites.solve(Distances(source=source, within=within))
    edges = in_order(run)
    assert (run.result.distances, run.result.reached) == (expected, len(expected))
    assert sorted(edge.target for edge in edges) == sorted(set(expected) - {source})
    assert set(edges) <= set(arcs)
    assert all(expected[e.source] + e.weight == expected[e.target] for e in edges)


def patchwork(weigh):
    """A grid at six sites, and the same as one graph."""
    rng, sites = random.Random(1), {f"s{i}": [] for i in range(6)}
    for u, v in nx.grid_2d_graph(14, 14).edges:
        site = f"s{(u[0] // 3 + u[1] // 3 + (rng.random() < 0.1)) % 6}"
        sites[site].append(Edge(site, str(u), str(v), weigh(rng)))
    arcs = arcs_of(sites, ())
    return sites, nx.DiGraph([(arc.source, arc.target, {"weight": arc.weight}) for arc in arcs])


@pytest.mark.parametrize(
    "weigh", [lambda rng: rng.randrange(3), lambda rng: rng.randrange(999) / 8]
)
def test_long_routes_through_many_sites_agree_with_networkx(weigh):
    (sites, graph), rng = patchwork(weigh), random.Random(1)
    arcs = arcs_of(sites, ())
    with local(sites) as federation:
        for _ in range(12):
            source, target = rng.sample(vertices(sites), 2)
            run = federation.solve(question := ShortestPath(source=source, target=target))
            assert run.result.total_weight == nx.dijkstra_path_length(graph, source, target)
            check_route(run, arcs, question)


def test_a_long_route_within_a_limit_on_edges_agrees_with_bellman_and_ford():
    sites, graph = patchwork(lambda rng: rng.choice([0, 1, 30]))
    source, target, arcs = "(0, 4)", "(13, 6)", arcs_of(sites, ())
    costs = [{source: 0}]  # by the most edges
    for _ in range(21):
        costs.append(dict(last := costs[-1]))
        for u, v, weight in graph.edges(last, "weight"):
            costs[-1][v] = min(costs[-1].get(v, 999), last[u] + weight)
    assert costs[15][target] > costs[17][target] > costs[21][target]
    with local(sites) as federation:
        for limit in 15, 17, 21:
            question = ShortestPath(source=source, target=target, max_edges=limit)
            check_route(run := federation.solve(question), arcs, question)
            assert run.result.total_weight == costs[limit][target]
        run = federation.solve(ShortestPath(source=source, target=target, max_edges=14))
    assert run.result.explanation.endswith("with at most 14 edges")


def test_a_matrix_agrees_with_scipy_and_its_origins_share_their_rounds_in_batches(monkeypatch):
    sites, graph = patchwork(lambda rng: rng.randrange(1, 99))
    names = sorted(graph)
    expected = dijkstra(nx.to_scipy_sparse_array(graph, names), indices=range(0, 196, 33))
    question = Matrix(sources=names[::33], targets=names)
    with local(sites) as federation:
        whole = federation.solve(question)
        alone = [federation.solve(Distances(source=name)).cost.rounds for name in names[::33]]
        monkeypatch.setattr(matrix, "MAX_LANES", 4)
        batched = federation.solve(question)
    for run in whole, batched:
        assert [list(own.values()) for own in run.result.costs.values()] == expected.tolist()
    assert whole.cost.rounds <= max(alone) < batched.cost.rounds
    assert "more than their 364 rows" in whole.warnings[0]


def test_a_site_sends_the_cost_of_a_private_vertex_only_for_the_pairs_that_have_it():
    run = ask("a-b 1, b-c 1, c-d 1", Matrix(pairs=[("a", "d"), ("b", "c")]))
    assert (run.result.costs, run.disclosure.distances) == ({"a": {"d": 3}, "b": {"c": 1}}, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either from"),
        ({"targets": ["a"]}, "either from"),
        ({"sources": ["a"], "pairs": [("a", "b")]}, "either from"),
        ({"sources": list(range(1001))}, "at most 1,000,000 pairs, and these are 1,002,001"),
    ],
)
def test_a_matrix_without_pairs_or_with_too_many_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Matrix(**options)


def test_a_search_that_outgrows_its_table_is_refused(monkeypatch):
    monkeypatch.setattr("associative_core.routes.labels.MAX_SLOTS", 4)
    with pytest.raises(BadInputError, match="lower --max-edges"):
        ask("a-b 1, b-c 1, a-c 5, c-d 1, d-e 1", ShortestPath(source="a", target="e", max_edges=3))


TOP = 2**63 - 1


@pytest.mark.parametrize(
    ("sites", "question", "cause"),
    [
        ("a-b 1", ShortestPath(source="a", target="z"), "no site has a vertex 'z'"),
        ("a-b 1 | b-c -1", ShortestPath(source="a", target="b"), "site s1: it has a negative"),
        ("a-b 1 | b-c -0.5", Distances(source="a"), "site s1: it has a negative"),
        (f"a-b {TOP} | b-c 1", ShortestPath(source="a", target="c"), "64 bits"),
        (f"a-b {TOP}, b-c {TOP}, c-d {TOP}", ShortestPath(source="a", target="d"), "64 bits"),
        ("a-b 1 | b-c 1", ShortestPath(source="a", target="c", transfer_cost=TOP), "64 bits"),
        ("a-b 1 | b-c 1", ShortestPath(source="a", target="c", edge_cost=TOP), "64 bits"),
        ("a-b 1", Matrix(pairs=[("a", "b"), ("z", "a")]), "no site has a vertex 'z'"),
        (f"a-b {TOP} | b-c 1", Matrix(sources=["a", "c"]), "64 bits"),
        (f"a-b {TOP} | b-c 1", Distances(source="a"), "64 bits"),
        ("a-b 1e308, b-c 1e308", Distances(source="a"), "64 bits"),
    ],
)
def test_what_has_no_exact_answer_is_refused(sites, question, cause):
    with pytest.raises(BadInputError, match=cause):
        ask(sites, question)


@pytest.mark.parametrize(
    "options",
    [{"max_transfers": -1}, {"transfer_cost": -0.5}, {"max_edges": -1}, {"edge_cost": -1}],
)
def test_a_negative_limit_or_fee_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ShortestPath(source="a", target="b", **options)


def test_the_largest_cost_is_exact_and_a_larger_one_elsewhere_does_no_harm():
    sites = f"a-b {TOP - 1}, a-x {TOP}, x-y {TOP} | b-c 1"
    assert ask(sites, ShortestPath(source="a", target="c")).result.total_weight == TOP
    assert ask(sites, Distances(source="a", within=TOP)).result.reached == 4


def test_a_float_total_is_the_correctly_rounded_sum():
    run = ask("a-b 0.1, b-c 0.2 | c-d 0.3", ShortestPath(source="a", target="d"))
    assert run.result.total_weight == 0.6 != 0.1 + 0.2 + 0.3


def test_a_question_can_override_the_direction_and_the_run_says_how_each_site_was_read():
    with federation(parse("a>b 1 | c>b 1"), {"s0"}) as sites:
        runs = [
            sites.solve(ShortestPath(source="c", target="a", directed=d)) for d in (None, False)
        ]
    assert [run.result.connected for run in runs] == [False, True]
    assert runs[0].result.directions == {"s0": "directed", "s1": "undirected"}


def test_costs_count_against_the_caps_and_equal_runs_cost_a_day_what_one_does(monkeypatch):
    sites, question = "a-b 1, b-c 1 | c-d 1, a-d 9", Distances(source="a", collect=False)
    most = max(own.charged for own in ask(sites, question).disclosure.sites.values())
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_DAY", str(most))
    with local(sites) as federation:
        assert [federation.solve(question).result.reached for _ in range(3)] == [4] * 3
        with pytest.raises(RefusedError, match="max_edges_per_day"):
            federation.solve(Distances(source="d", collect=False))
    monkeypatch.setenv("FEDMST_MAX_EDGES_PER_RUN", str(most - 1))
    with pytest.raises(RefusedError, match="max_edges_per_run"):
        ask(sites, question)


def test_the_report_lists_the_legs_with_their_owners_and_draws_the_route():
    run = ask("a-b 1, b-c 2 | c-d 4", ShortestPath(source="a", target="d"))
    assert "| s0 | a | c | 3 |\n| s1 | c | d | 4 |" in render(run, "md")
    assert render(run, "html").count('class="onward">') == 4  # a stop for each vertex


def test_a_site_with_no_cost_to_learn_is_left_out_of_a_round():
    run = ask("a-b 1 | b-c 1 | c-d 1 | x-y 1", Distances(source="a"))
    searches = [span.messages for span in run.cost.timeline if span.query == "search"]
    assert (searches, run.cost.sites["s3"].rounds) == ([4, 1, 1], 3)
    assert run.result.distances == {"a": 0, "b": 1, "c": 2, "d": 3}


def test_the_headline_of_a_route_at_one_site_counts_no_transfers():
    run = ask("a-b 1, b-c 2 | c-d 4", ShortestPath(source="a", target="c"))
    assert headline(run) == "Cheapest route from a to c: weight 3, 2 edges"
