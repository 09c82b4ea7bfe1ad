"""The problems beyond the MST, against brute force, and the same on both engines."""

import random
from itertools import groupby

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fedmst
from fedmst import (
    Arborescence,
    BadInputError,
    Bottleneck,
    Branching,
    Clusters,
    Cycle,
    DegreeLimit,
    Mst,
    Verify,
)
from tests import oracles
from tests.federations import Edge, ask, edges_of, federations, local, parse, pooled, vertices

small = federations(max_edges=10, max_vertices=6, min_edges=1)


def on_both_engines(sites, question):
    with local(sites) as federation:
        star, fast = (
            federation.solve(question.model_copy(update={"engine": engine}))
            for engine in ("star", "fast")
        )
    assert star.result.model_dump() == fast.result.model_dump()
    return fast


def random_sites(seed, vertex_count, edge_count, top=1000, site_count=4):
    """Each site has a stretch of the vertices, which overlaps the next one's."""
    rng, sites = random.Random(seed), {}
    for i in range(site_count):
        own = range(
            i * vertex_count // (site_count + 1), (i + 2) * vertex_count // (site_count + 1)
        )
        sites[f"s{i}"] = [
            Edge(f"s{i}", str(rng.choice(own)), str(rng.choice(own)), rng.randint(1, top))
            for _ in range(edge_count // site_count)
        ]
    return sites


def listed(edges):
    return [edge._asdict() for edge in edges]


# verify


@given(sites=small, data=st.data())
def test_verify_accepts_every_optimum_and_explains_the_rest(sites, data):
    forests = list(oracles.spanning_forests(sites))
    any_rows = st.lists(st.sampled_from(pooled(sites)), max_size=6)
    tree = list(data.draw(st.sampled_from(forests) | st.sampled_from(forests) | any_rows))
    run = on_both_engines(sites, Verify(tree=listed(tree)))
    result, least = run.result, min(map(oracles.weight, forests))
    assert run.cost.rounds <= 5
    if not oracles.acyclic(tree):
        assert (result.minimal, result.reason) == (False, "cycle")
    elif len(tree) < oracles.spanning_size(sites):
        assert (result.minimal, result.reason) == (False, "not spanning")
    elif oracles.weight(tree) == least:
        assert (result.minimal, result.total_weight) == (True, oracles.reported(sites, least))
    else:
        remove, add = (Edge(**e.model_dump(exclude={"id"})) for _, e in result.swap)
        assert (result.minimal, result.reason) == (False, "swap")
        assert oracles.contained([remove, add], sites)
        assert add.weight < remove.weight
        twin = lambda e: (e.site, {e.source, e.target}, e.weight)  # noqa: E731
        rest = [edge for edge in tree if twin(edge) != twin(remove)]
        assert len(rest) == len(tree) - 1
        assert oracles.acyclic([*rest, add])


@given(sites=small)
def test_an_edge_with_no_site_or_weight_means_the_lightest(sites):
    tree = [{"source": e.target, "target": e.source} for e in oracles.the_forest(sites)]
    assert on_both_engines(sites, Verify(tree=tree)).result.minimal


@pytest.mark.parametrize("last", ["b", "a"])
def test_verify_accepts_both_of_two_optima(last):
    tree = [{"source": "a", "target": "b"}, {"source": last, "target": "c"}]
    assert ask("a-b 1, b-c 4 | a-c 4", Verify(tree=tree)).result.minimal


@pytest.mark.parametrize(
    "wrong",
    [{"target": "x"}, {"target": "d"}, {"site": "s1"}, {"site": "?"}, {"id": 7}],
)
def test_verify_names_an_unknown_edge(wrong):
    tree = [{"source": "b", "target": "c"}, {"source": "a", "target": "b"} | wrong]
    result = ask("a-b 1, b-c 4 | c-d 4", Verify(tree=tree)).result
    assert (result.minimal, result.reason) == (False, "unknown edge")
    assert "edge 2 of the tree" in result.explanation


@pytest.mark.parametrize(
    ("current", "reason"),
    [
        ("a-b 1, b-c 2 | c-d 3, a-d 9", None),
        ("a-b 5, b-c 2 | c-d 3, a-d 5", None),
        ("a-b 1, b-c 2 | c-d 3, a-d 2", "swap"),
        ("a-b 10, b-c 2 | c-d 3, a-d 9", "swap"),
        ("a-b 1, b-c 2, c-e 1 | c-d 3, a-d 9", "not spanning"),
        ("a-b 1, a-c 2 | c-d 3, a-d 9", "unknown edge"),
    ],
)
def test_an_earlier_run_is_held_against_the_current_tables(current, reason, tmp_path):
    with local("a-b 1, b-c 2 | c-d 3, a-d 9", state=tmp_path) as before:
        earlier = before.solve(Mst(collect=False))
    with local(current, state=tmp_path) as now:
        run = now.solve(Verify(run=earlier.id))
    assert (run.result.minimal, run.result.reason) == (reason is None, reason)
    assert run.disclosure.confirmed == 0


def test_a_run_that_no_site_knows_is_an_error():
    with pytest.raises(BadInputError, match="no site has a share of run nope"):
        ask("a-b 1", Verify(run="nope"))


# degree


@given(sites=small, data=st.data(), k=st.integers(0, 5), exactly=st.booleans())
def test_degree_finds_the_lightest_forest_within_the_limit(sites, data, k, exactly):
    hub = data.draw(st.sampled_from(vertices(sites)))
    degree = lambda forest: sum(hub in edge[1:3] for edge in forest)  # noqa: E731
    forests = list(oracles.spanning_forests(sites))
    allowed = [f for f in forests if (degree(f) == k if exactly else degree(f) <= k)]
    run = on_both_engines(
        sites, DegreeLimit(vertex=hub, **{"exactly" if exactly else "at_most": k})
    )
    assert run.cost.rounds <= 5
    assert run.result.feasible == bool(allowed)
    assert run.result.feasible_range == (min(map(degree, forests)), max(map(degree, forests)))
    if allowed:
        found = edges_of(run)
        assert found in [sorted(forest) for forest in allowed]
        assert oracles.weight(found) == min(map(oracles.weight, allowed))
        assert run.result.degree == degree(found)


@pytest.mark.parametrize(
    "sites", ["h-a 1, h-b 2, h-c 3, a-b 10, b-c 6 | x-y 0", "h-a 1, a-b 10 | h-b 2, h-c 3, b-c 6"]
)
def test_a_sites_own_forest_is_not_enough_for_a_degree_limit(sites):
    assert ask(sites, DegreeLimit(vertex="h", at_most=2)).result.total_weight == 9


# branching, arborescence and cycle


@given(sites=federations(max_edges=12, max_vertices=6))
def test_branching_is_the_heaviest(sites):
    run = on_both_engines(sites, Branching())
    found = edges_of(run)
    assert oracles.contained(found, sites)
    assert oracles.acyclic(found)
    assert len({arc.target for arc in found}) == len(found)
    assert oracles.weight(found) == max(map(oracles.weight, oracles.branchings(sites)))


@given(
    sites=federations(max_edges=16, max_vertices=5, min_edges=4),
    data=st.data(),
    maximum=st.booleans(),
)
def test_arborescence_is_the_best_or_names_a_vertex_out_of_reach(sites, data, maximum):
    root = data.draw(st.sampled_from(vertices(sites)))
    run = on_both_engines(sites, Arborescence(root=root, maximum=maximum))
    others = sorted(set(vertices(sites)) - {root})
    beyond = set(others) - nx.descendants(oracles.graph(sites, kind=nx.MultiDiGraph), root)
    assert run.result.feasible == (not beyond)
    if beyond:
        assert run.result.unreachable in beyond
        return
    spanning = [sorted(b) for b in oracles.branchings(sites) if [a.target for a in b] == others]
    assert edges_of(run) in spanning
    assert oracles.weight(edges_of(run)) == (max if maximum else min)(map(oracles.weight, spanning))


@pytest.mark.parametrize("seed", range(6))
def test_branchings_of_many_rounds_agree_with_networkx(seed):
    sites = random_sites(seed, 60, 400, top=[5, 1000][seed % 2])
    sites["s0"] += [Edge("s0", "root", vertex, 5000) for vertex in vertices(sites)]
    arcs = oracles.graph(sites, [e for e in pooled(sites) if e[1] != e[2]], nx.MultiDiGraph)
    gains = arcs.copy()  # NetworkX's own reduction to a branching has too small a bonus
    for *_, data in gains.edges(data=True):
        data["weight"] = 10**6 - data["weight"]
    lightest = 10**6 * (len(arcs) - 1) - nx.maximum_branching(gains).size("weight")
    assert ask(sites, Arborescence(root="root")).result.total_weight == lightest
    assert ask(sites, Branching()).result.total_weight == nx.maximum_branching(arcs).size("weight")


def test_a_local_optimum_is_not_enough_for_arcs():
    assert ask("a>b 1, b>a 2 | r>b 1, r>a 50", Arborescence(root="r")).result.total_weight == 3


@pytest.mark.parametrize("site_count", [1, 3])
def test_deeply_nested_cycles_need_no_recursion_and_few_rounds(site_count):
    n = 100_000
    i = np.arange(1, n)
    source, target = np.r_[0, i, i + 1], np.r_[1, i + 1, i]
    arcs = pa.table(
        {"source": source, "target": target, "weight": np.repeat([100, 2, 1], [1, n - 1, n - 1])}
    )
    owner = np.random.default_rng(0).integers(site_count, size=len(arcs))
    run = fedmst.solve(
        [arcs.filter(owner == site) for site in range(site_count)], Arborescence(root=0)
    )
    assert run.result.total_weight == 100 + 2 * (n - 1)
    assert run.cost.rounds <= 25


@given(sites=federations(max_edges=9, max_vertices=7))
def test_cycle_finds_a_cycle_of_critical_arcs_if_there_is_one(sites):
    arcs = [arc for arc in pooled(sites) if arc.source != arc.target]
    critical = [a for a in arcs if all(a.weight >= b.weight for b in arcs if b.target == a.target)]
    run = on_both_engines(sites, Cycle())
    found = edges_of(run)
    assert run.result.found == any(nx.simple_cycles(oracles.graph(sites, critical, nx.DiGraph)))
    assert set(found) <= set(critical) and run.cost.rounds <= 4
    cycles = list(nx.simple_cycles(oracles.graph(sites, found, nx.DiGraph)))
    assert [len(cycle) for cycle in cycles] == [len(found)] * run.result.found


@pytest.mark.parametrize(
    "sites",
    [
        "p>q 2, q>r 2, r>p 2, a>q 2",
        "a>q 2 | p>q 2, q>r 2, r>p 2",
        "a>x 2, p>x 2, x>q 2, a>p 1 | q>r 2, r>p 2, z>a 1",
    ],
)
def test_a_cycle_is_found_though_other_arcs_tie_with_its_own(sites):
    assert {arc.target for arc in edges_of(on_both_engines(sites, Cycle()))} >= {"p", "q", "r"}


# clusters and bottleneck


def partition(labels):
    groups = groupby(sorted(labels, key=labels.get), labels.get)
    return {frozenset(members) for _, members in groups}


def check_clusters(sites, run, kept_weights):
    found = edges_of(run)
    assert sorted(edge.weight for edge in found) == kept_weights
    assert oracles.contained(found, sites)
    groups = set(map(frozenset, nx.connected_components(oracles.graph(sites, found))))
    assert partition(run.result.labels) == groups
    assert set(run.result.labels.values()) == set(range(run.result.components))
    assert run.cost.rounds <= 8


@given(sites=federations(min_edges=1), data=st.data())
def test_k_clusters_drop_the_heaviest_edges_of_the_forest(sites, data):
    weights, m = sorted(edge.weight for edge in oracles.the_forest(sites)), len(vertices(sites))
    k = data.draw(st.integers(m - len(weights), m))
    run = on_both_engines(sites, Clusters(k=k))
    assert run.result.components == k
    check_clusters(sites, run, weights[: m - k])


@pytest.mark.parametrize("top", [3, 10**6])
@pytest.mark.parametrize("k", [40, 700, 2500])
def test_many_clusters_take_few_rounds_and_few_weights(k, top):
    sites = random_sites(k, 300, 900, top)
    rng = random.Random(k)
    for name, edges in sites.items():  # long private chains
        edges += [
            Edge(name, f"{name}.{i}", f"{name}.{i + 1}", rng.randint(1, top)) for i in range(700)
        ]
    weights, m = sorted(edge.weight for edge in oracles.the_forest(sites)), len(vertices(sites))
    run = ask(sites, Clusters(k=k))
    check_clusters(sites, run, weights[: m - k])
    assert run.disclosure.other_weights < 300


@given(sites=federations(), threshold=st.sampled_from([-1, 0, 0.2, 1.5, 2, 2**53, float(2**53)]))
def test_a_threshold_keeps_the_edges_up_to_it(sites, threshold):
    weights = sorted(e.weight for e in oracles.the_forest(sites) if e.weight <= threshold)
    check_clusters(sites, on_both_engines(sites, Clusters(threshold=threshold)), weights)


@given(sites=federations(min_edges=3), data=st.data(), bands=st.integers(1, 5))
def test_bottleneck_is_the_least_weight_that_joins_the_two(sites, data, bands):
    sites["s0"] += [Edge("s0", "z", "z", sites["s0"][0].weight if sites["s0"] else 0)]
    u, v = data.draw(st.permutations(vertices(sites)))[:2]
    run = on_both_engines(sites, Bottleneck(source=u, target=v, bands=bands))
    forest = oracles.the_forest(sites)

    def joins(limit):
        return nx.has_path(
            oracles.graph(sites, [e for e in pooled(sites) if e.weight <= limit]), u, v
        )

    limits = [edge.weight for edge in forest if joins(edge.weight)]
    assert run.cost.rounds <= 8
    assert run.result.connected == bool(limits)
    if limits:
        edge = Edge(**run.result.bottleneck.model_dump(exclude={"id"}))
        assert edge.weight == min(limits)
        assert not nx.has_path(oracles.graph(sites, [e for e in forest if e != edge]), u, v)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (Clusters(k=6), "k = 6 is more than the graph's 5 vertices"),
        (Clusters(k=1), "k = 1 is fewer than the graph's 2 components"),
        (DegreeLimit(vertex="q", at_most=1), "no site has a vertex 'q'"),
        (Arborescence(root="q"), "no site has a vertex 'q'"),
        (Bottleneck(source="a", target="q"), "no site has a vertex 'q'"),
        (Bottleneck(source="a", target="a"), "the same vertex"),
    ],
)
def test_an_impossible_question_is_a_clear_error_and_leaves_no_run_open(question, message):
    with local(parse("a-b 2, b-c 5 | x-y 1")) as federation:
        with pytest.raises(BadInputError, match=message):
            federation.solve(question)
        assert [site.open_runs for site in federation.sites()] == [0, 0]


def test_verify_gives_each_owner_s_part_but_no_weight_that_its_site_keeps(monkeypatch):
    question = Verify(tree=[{"source": u, "target": v} for u, v in ("ab", "bc", "cd")])
    for allow_collect, weights in ("true", [3, 4]), ("false", [None, None]):
        monkeypatch.setenv("FEDMST_ALLOW_COLLECT", allow_collect)
        parts = ask("a-b 1, b-c 2 | c-d 4, a-d 9", question).result.by_site.values()
        assert [part.edge_count for part in parts] == [2, 1]
        assert [part.total_weight for part in parts] == weights


def test_a_degree_that_is_forced_is_not_given_as_a_range():
    run = ask("a-b 1, b-c 2", DegreeLimit(vertex="a", exactly=3))
    assert run.result.explanation == "in a spanning forest, a has 1 edge"
