"""What every MST algorithm owes, on both engines and over every transport."""

from itertools import permutations

import pytest
from hypothesis import given, settings

from fedmst import Branching, Clusters, Mst, Verify
from tests import oracles
from tests.federations import (
    PAPER,
    SITES,
    ask,
    deployed,
    edges_of,
    federations,
    local,
    parse,
    pooled,
    vertices,
)

ALGORITHMS = {
    "prim": {"algorithm": "prim"},
    "links": {"algorithm": "links"},
    "sieve": {},
    "bands": {"bands": 3},
    "sealed": {"algorithm": "sealed"},
}
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
both_engines = pytest.mark.parametrize("engine", ["star", "fast"])


def hold_to_the_contract(run, sites, question):
    forest = oracles.the_forest(sites, question.maximum)
    assert edges_of(run) == forest
    total = oracles.reported(sites, oracles.networkx_total(sites, question.maximum))
    assert (run.result.total_weight, type(run.result.total_weight)) == (total, type(total))
    n, m = len(sites), len(vertices(sites))
    assert (run.result.vertex_count, run.result.components) == (m, m - len(forest))

    messages = run.cost.models["algorithm"].messages
    if question.bands:
        assert messages <= n * (question.bands + 1)
    elif run.algorithm != "sealed":
        assert messages == {"prim": n * max(m - 1, 0), "links": 2 * n, "sieve": n}[run.algorithm]
    shown = run.disclosure
    if run.algorithm == "sealed":
        assert (shown.candidates, shown.other_weights) == (0, 0)
    else:
        assert shown.floor <= shown.candidates <= shown.rows == len(pooled(sites))
    assert shown.collected == len(forest)


@both_engines
@given(sites=federations())
def test_all_algorithms_find_the_very_same_edges(sites, engine):
    with local(sites) as federation:
        for maximum in False, True:
            runs = {}
            for name, options in ALGORITHMS.items():
                question = Mst(engine=engine, maximum=maximum, **options)
                runs[name] = run = federation.solve(question)
                hold_to_the_contract(run, sites, question)
                assert {site.engine for site in run.cost.sites.values()} == {engine}
            assert all(run.to_arrow() == runs["prim"].to_arrow() for run in runs.values())
            floors = [{n: s.floor for n, s in r.disclosure.sites.items()} for r in runs.values()]
            assert all(floor == floors[0] for floor in floors)
            shown = [run.disclosure.candidates for run in runs.values()]
            assert runs["sealed"].disclosure.sealed_links == runs["sieve"].disclosure.candidates
            assert shown == sorted(shown, reverse=True)


@pytest.fixture(scope="module", params=["network", "dial"])
def deployment(request, tmp_path_factory):
    with deployed(tmp_path_factory.mktemp("contract"), dial=request.param == "dial") as running:
        yield running


@settings(max_examples=6)
@given(sites=federations(site_counts=[len(SITES)]))
def test_real_processes_give_the_same_edges_and_counts(deployment, sites):
    deployment.load(sites)
    with local(sites) as reference:
        for engine in "star", "fast":
            for options in ALGORITHMS.values():
                question = Mst(engine=engine, **options)
                run, same = deployment.client.solve(question), reference.solve(question)
                hold_to_the_contract(run, sites, question)
                assert (run.cost.messages, run.cost.retries) == (same.cost.messages, 0)
                assert run.disclosure.candidates == same.disclosure.candidates
        tree = run.to_arrow()
        for question in Verify(tree=tree), Branching(), Clusters(threshold=1):
            run, same = deployment.client.solve(question), reference.solve(question)
            assert run.result.model_dump() == same.result.model_dump()
            assert run.cost.messages == same.cost.messages


@every_algorithm
@both_engines
@pytest.mark.parametrize(
    ("sites", "total", "edges", "components"),
    [
        pytest.param("a-b 0, b-c 4, a-c 7", 4, 2, 1, id="zero is an edge"),
        pytest.param("a-b 2e-12, b-c 3e-12, a-c 9e-12", 2e-12 + 3e-12, 2, 1, id="tiny weights"),
        pytest.param("a-b .7 | b-c .7 | a-c .7 | c-d .7", 0.7 * 3, 3, 1, id="equal weights"),
        pytest.param("a-b 3, z-z 1", 3, 1, 2, id="lone vertex"),
        pytest.param("a-b 2 | c-d 5, d-e 1, c-e 9 |", 8, 3, 2, id="forest and empty site"),
        pytest.param("a-b 9, b-c 5 | a-b 4, a-c 8", 9, 2, 1, id="parallel edges"),
        pytest.param("a-b 1, x-y 2, y-z 3, x-z 4 | a-c 1", 7, 4, 2, id="no shared vertex"),
        pytest.param("b-a 1 | c-a 2", 3, 2, 1, id="found from either end"),
        pytest.param("", 0, 0, 0, id="nothing at all"),
    ],
)
def test_inputs_that_trip_other_tools(sites, total, edges, components, algorithm, engine):
    result = ask(sites, Mst(engine=engine, **algorithm)).result
    assert (result.total_weight, result.edge_count, result.components) == (total, edges, components)


@every_algorithm
def test_the_tree_does_not_depend_on_row_order(algorithm):
    rows = parse("a-b 2, b-c 2, c-d 2, a-d 2")["s0"]
    trees = {tuple(edges_of(ask({"s0": order}, Mst(**algorithm)))) for order in permutations(rows)}
    assert len(trees) == 1


@every_algorithm
def test_wide_ids_and_totals_are_exact(algorithm):
    top = 2**63 - 1
    run = ask(f"1-4294967297 {top} | 4294967297-9007199254740993 {top}", Mst(**algorithm))
    assert run.result.total_weight == 2 * top
    assert [edge[1:3] for edge in edges_of(run)] == [
        ("1", "4294967297"),
        ("4294967297", "9007199254740993"),
    ]


@every_algorithm
def test_an_integer_and_a_float_are_compared_exactly(algorithm):
    run = ask(
        f"a-b {2**53 + 1}, b-c {2**53 + 3} | a-b {2**53}.0, b-c {2**53 + 4}.0", Mst(**algorithm)
    )
    assert [(edge.site, edge.weight) for edge in edges_of(run)] == [
        ("s0", 2**53 + 3),
        ("s1", 2**53),
    ]


@pytest.mark.parametrize(("algorithm", "models"), [("prim", (18, 198, 99)), ("links", (4, 44, 22))])
def test_the_papers_example_costs_what_the_paper_says(algorithm, models):
    run = ask(PAPER, Mst(algorithm=algorithm, a=10, b=1))
    assert run.result.total_weight == 45
    assert tuple(run.cost.models["algorithm"].model_dump().values()) == models


def test_a_root_turns_each_edge_away_from_it_and_gives_its_depth(tmp_path):
    run = ask("b-a 1, c-b 2 | b-d 3, x-y 4", Mst(root="a"))
    rows = [(e["source"], e["target"], e["depth"]) for e in run.model_dump()["result"]["edges"]]
    assert rows == [("a", "b", 1), ("b", "c", 2), ("b", "d", 2), ("x", "y", None)]
    assert type(run).model_validate_json(run.model_dump_json()).to_arrow() == run.to_arrow()
    assert "no depth" in run.warnings[-1]
