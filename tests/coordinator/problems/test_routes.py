"""`path` and `distances`, against NetworkX and against brute force."""

import heapq
import random
from fractions import Fraction
from itertools import groupby, pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fedmst
from coordinator.reports import render
from fedmst import BadInputError, Distances, RefusedError, ShortestPath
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


def cheapest(arcs, source, target, limit, fee):
    """Dijkstra's algorithm over (vertex, site, transfers), in exact fractions."""
    queue, done = [(Fraction(0), 0, source, "")], set()
    while queue:
        cost, *state = heapq.heappop(queue)
        transfers, vertex, site = state
        if vertex == target:
            return cost
        if tuple(state) not in done:
            done.add(tuple(state))
            for arc in (arc for arc in arcs if arc.source == vertex):
                changes = site not in ("", arc.site)
                if transfers + changes <= (8 if limit is None else limit):
                    further = cost + Fraction(arc.weight) + changes * Fraction(fee)
                    heapq.heappush(queue, (further, transfers + changes, arc.target, arc.site))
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
    assert result.total_cost == result.total_weight + result.transfers * question.transfer_cost


@settings(max_examples=4 * settings().max_examples)
@given(networks(), st.data())
def test_a_route_is_the_cheapest_within_its_limit_and_is_made_of_real_rows(network, data):
    arcs, ends = arcs_of(*network), st.sampled_from(vertices(network[0]))
    with federation(*network) as sites:
        for limit in None, None, data.draw(st.integers(0, 3)):
            fee = data.draw(st.sampled_from([0, 0, 1, 7, 0.5]))
            source, target = data.draw(ends), data.draw(ends)
            question = ShortestPath(
                source=source, target=target, max_transfers=limit, transfer_cost=fee
            )
            run = sites.solve(question)
            assert run.result.total_cost == cheapest(arcs, source, target, limit, fee)
            assert run.result.connected == (not run.result.negative)
            if run.result.connected:
                check_route(run, arcs, question)
                assert limit is None or run.result.transfers <= limit
                assert sites.solve(question).result.model_dump() == run.result.model_dump()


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


@pytest.mark.parametrize(
    "weigh", [lambda rng: rng.randrange(3), lambda rng: rng.randrange(999) / 8]
)
def test_long_routes_through_many_sites_agree_with_networkx(weigh):
    rng, sites = random.Random(1), {f"s{i}": [] for i in range(6)}
    for u, v in nx.grid_2d_graph(14, 14).edges:
        site = f"s{(u[0] // 3 + u[1] // 3 + (rng.random() < 0.1)) % 6}"
        sites[site].append(Edge(site, str(u), str(v), weigh(rng)))
    arcs = arcs_of(sites, ())
    graph = nx.DiGraph([(arc.source, arc.target, {"weight": arc.weight}) for arc in arcs])
    with local(sites) as federation:
        for _ in range(12):
            source, target = rng.sample(vertices(sites), 2)
            run = federation.solve(question := ShortestPath(source=source, target=target))
            assert run.result.total_weight == nx.dijkstra_path_length(graph, source, target)
            check_route(run, arcs, question)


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
        (f"a-b {TOP} | b-c 1", Distances(source="a"), "64 bits"),
        ("a-b 1e308, b-c 1e308", Distances(source="a"), "64 bits"),
    ],
)
def test_what_has_no_exact_answer_is_refused(sites, question, cause):
    with pytest.raises(BadInputError, match=cause):
        ask(sites, question)


@pytest.mark.parametrize("options", [{"max_transfers": -1}, {"transfer_cost": -0.5}])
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
    assert render(run, "html").count("<line class=") == 3


def test_a_site_that_has_no_news_is_left_out_of_a_round():
    run = ask("a-b 1 | b-c 1 | c-d 1 | x-y 1", Distances(source="a"))
    searches = [span.messages for span in run.cost.timeline if span.query == "search"]
    assert (searches, run.cost.sites["s3"].rounds) == ([4, 1, 1], 3)
    assert run.result.distances == {"a": 0, "b": 1, "c": 2, "d": 3}
