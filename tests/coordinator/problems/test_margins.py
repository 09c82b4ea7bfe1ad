"""Margins against brute force, their meaning, and what owners must allow for them."""

from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings

import fedmst
from associative_core.graph import NONE, Graph
from associative_core.jit import running
from associative_core.kernels.detours import heaviest_on_detours
from associative_core.kernels.forest import spanning_forest
from coordinator.records import listings_of
from coordinator.tables import as_rows
from fedmst import Margins, Mst, ReadOptions, ShortestPath, SiteError
from site_agent.state.margins import margins_of
from tests import oracles
from tests.coordinator.console.serving import coordinator
from tests.coordinator.problems.test_malformed_replies import tamper
from tests.federations import (
    PAPER,
    Edge,
    ask,
    edges_of,
    federations,
    local,
    parse,
    pooled,
    vertices,
)
from tests.services.rig import command, random_sites
from tests.site_agent.by_hand import site_by_hand


def break_even(edge, sites):
    """The weight of the edge that first joins its ends, as all the others come lightest first."""
    others, groups = pooled(sites), nx.utils.UnionFind()
    others.remove(edge)
    for other in sorted(others, key=lambda e: e.weight) if edge.source != edge.target else ():
        groups.union(other.source, other.target)
        if groups[edge.source] == groups[edge.target]:
            return other.weight
    return None


def edge_in(row):
    return Edge(*(row[field] for field in Edge._fields))


def with_margins(federation, question=None):
    """A run of margins, and all the rows that the owners then read."""
    with federation as sites:
        run = sites.solve(question or Margins())
        journals = [agent._journal for agent in sites._agents]
    return run, [row for own in journals for row in as_rows(margins_of(own, own.share(run.id)))]


@given(sites=federations(max_edges=18, site_counts=(1, 2, 3, 4, 5, 7)))
def test_every_figure_agrees_with_brute_force(sites):
    run, rows = with_margins(local(sites))
    tree, result = oracles.the_forest(sites), run.result
    assert edges_of(run) == sorted(edge_in(row) for row in rows if row["in_tree"]) == tree
    assert Counter(map(edge_in, rows)) == Counter(pooled(sites))
    for row in *rows, *run.model_dump(mode="json")["result"]["edges"]:
        assert row["break_even"] == break_even(edge_in(row), sites)
    assert result.bridges == sum(break_even(edge, sites) is None for edge in tree)
    for name in sites:
        others = {other: own for other, own in sites.items() if other != name}
        forest, left, remaining = oracles.the_forest(others), result.without[name], vertices(others)
        assert left.total_weight == oracles.reported(sites, oracles.weight(forest))
        assert left.components == len(remaining) - len(forest)
        assert left.vertices_lost == len(vertices(sites)) - len(remaining)
        own = [edge for edge in tree if edge.site == name]
        assert result.by_site[name].edge_count == len(own)
        assert result.by_site[name].total_weight == pytest.approx(oracles.weight(own), rel=1e-12)
        margins = [row["margin"] for row in rows if row["site"] == name]
        assert margins == sorted(margins, key=lambda margin: (margin is None, margin))
    for row in (row for row in rows if row["break_even"] is not None):
        assert row["margin"] == pytest.approx(abs(row["break_even"] - row["weight"]), rel=1e-9)
    assert all(len(list(own.rows)) == own.size for own in listings_of(run).values())


@pytest.mark.parametrize("seed", range(2))
def test_a_price_just_past_its_break_even_changes_the_tree_and_one_just_short_does_not(seed):
    sites = random_sites(seed, 7, 12)
    for row in with_margins(local(sites))[1]:
        if row["break_even"] is None:
            continue
        for step in -0.5, 0.5:
            moved = edge_in(row)._replace(weight=row["break_even"] + step)
            own = [*sites[moved.site], moved]
            own.remove(edge_in(row))
            assert (moved in edges_of(ask(sites | {moved.site: own}))) == (step < 0)


def test_the_compiled_kernels_agree_with_networkx():
    rng = np.random.default_rng(0)
    ends = rng.integers(0, 150, (2, 220), np.int32)
    graph = Graph(150, *ends, rng.integers(-20, 20, 220))
    with running("compiled"):
        heaviest = heaviest_on_detours(graph, spanning_forest(graph))
    edges = [Edge("", *row) for row in zip(*ends.tolist(), graph.weight.tolist(), strict=True)]
    found = [None if row == NONE else graph.weight[row] for row in heaviest]
    assert found == [break_even(edge, {"": edges}) for edge in edges]


@settings(max_examples=settings().max_examples // 3 + 1)
@given(sites=federations())
def test_the_coordinator_is_shown_no_more_than_by_sieve_in_no_more_rounds(sites):
    with local(sites) as first, local(sites) as second:
        for _ in "the first run", "and one with the links in its first round":
            plain, run = first.solve(Mst(collect=False)), second.solve(Margins(collect=False))
            assert run.cost.rounds == plain.cost.rounds
            assert run.disclosure.edges == plain.disclosure.edges
            assert run.disclosure.weights_told <= (len(sites) - 1) * plain.disclosure.candidates


def test_a_site_is_told_only_the_weights_that_can_decide_one_of_its_rows():
    run = ask("a-b 5, c-x 1 | a-m 2, m-b 7, a-b 9, b-c 3 | a-m 4, m-b 6", Margins(collect=False))
    assert run.disclosure.sites["s0"].weights_told == 1  # a to b over m, at 6


def test_a_collected_break_even_is_charged_and_so_is_a_bridge():
    plain, run = (ask("a-b 1, b-c 2, a-c 9, c-d 4", kind()).disclosure for kind in (Mst, Margins))
    assert (run.edges, run.other_weights) == (plain.edges, plain.other_weights + 2)
    assert run.charged == plain.charged + 2 + 1 + 2  # and the counts of edges and of bridges


def test_an_edge_that_its_format_gives_both_ways_is_not_its_own_substitute():
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from([("b", "a", 1), ("b", "c", 2), ("c", "b", 6), ("c", "d", 4)])
    run, rows = with_margins(fedmst.LocalFederation({"s0": graph}))
    assert [(row["weight"], row["break_even"]) for row in rows] == [
        (2, 6),
        (6, 2),
        (1, None),
        (4, None),
    ]
    assert run.result.bridges == 2


def test_a_row_with_a_cost_for_each_direction_is_one_row():
    columns = {"id": [1, 2, 3], "source": [1, 2, 1], "target": [2, 3, 3]}
    roads = pa.table(columns | {"cost": [5, 2, 8], "reverse_cost": [4, 2, -1]})
    _, rows = with_margins(fedmst.LocalFederation({"s0": roads}, ReadOptions()))
    assert {row["id"]: (row["weight"], row["break_even"]) for row in rows} == {
        1: (4, 8),
        2: (2, 8),
        3: (8, 4),
    }


def test_margins_under_conditions_and_pseudonyms(monkeypatch):
    monkeypatch.setenv("FEDMST_PSEUDONYM_KEY", "k" * 32)
    sites = parse(PAPER)
    _, rows = with_margins(local(sites))
    assert all(row["break_even"] == break_even(edge_in(row), sites) for row in rows) and rows
    monkeypatch.delenv("FEDMST_PSEUDONYM_KEY")
    question = Margins(ban=[{"source": "a", "target": "c"}], built=[{"source": "a", "target": "b"}])
    _, rows = with_margins(local("a-b 7, b-c 2, a-c 3 | c-d 4, d-a 8"), question)
    assert [(r["weight"], r["break_even"], r["built"]) for r in rows if r["site"] == "s0"] == [
        (2, 8, False),
        (0, 8, True),
    ]


def test_lost_vertices_and_a_tree_in_pieces_are_never_shown_as_a_saving():
    run = ask("a-b 1, b-x 50 | a-b 4 | b-c 30 | c-d 2 | c-d 3", Margins())
    extra = {row["site"]: row["extra_cost"] for row in listings_of(run)["without"].rows}
    assert extra == {"s0": "connects less", "s1": 0, "s2": "connects less", "s3": 1, "s4": 0}
    assert [row["weight"] for row in listings_of(run)["bridges"].rows] == [30, 50]
    assert [row["extra_cost"] for row in listings_of(run)["costliest"].rows] == [3, 1]


LIMITS = [
    {"algorithms": ["sieve"]},
    {"max_edges_per_run": 1000},
    {"max_edges_per_day": 1000},
    {"allow_collect": False},
]


@pytest.mark.parametrize("rule", LIMITS, ids=str)
def test_a_policy_that_limits_what_leaves_allows_margins_only_by_name(rule):
    with site_by_hand("a-b 1", **rule) as post:
        refusal = post("one", "open", problem="margins")
        assert refusal.status_code == 403 and "list margins in the rule problems" in refusal.text
    with site_by_hand("a-b 1", problems=["margins"], **rule) as post:
        assert post("one", "open", problem="margins").status_code == 200


@pytest.mark.parametrize("wrong", [{"left": [2]}, {"right": [9]}, {"won": []}, {"weight": []}])
def test_a_commit_that_does_not_fit_is_refused_and_the_run_goes_on(wrong):
    commit = {"won": [True], "left": [0], "right": [1], "weight": [4]}
    with site_by_hand("a-b 1") as post:
        post("one", "open", problem="margins", collect=True)
        assert post("one", "sieve", shared=[True, True], limit=0).is_client_error
        post("one", "sieve", shared=[True, True])
        assert post("one", "commit_margins", **commit | wrong).is_client_error
        reply = post("one", "commit_margins", **commit).json()
    assert (reply["break_even"], reply["shown"]["weights_told"]) == ([4], 1)


@pytest.mark.parametrize(
    "change",
    [{"bridges": 2}, {"break_even": None}, {"is_bridge": np.ones(9, bool)}],
    ids=["count", "no weights", "flags"],
)
def test_bridges_that_do_not_fit_fail_the_run(monkeypatch, change):
    tamper(monkeypatch, "commit_margins", lambda reply: change)
    with pytest.raises(SiteError, match=r"site s0: .*bridges do not fit"):
        ask("a-b 1, b-c 2 | a-c 5", Margins())


def test_the_preview_and_the_audit_log_say_that_rivals_learn_weights(tmp_path, capsys):
    (source := tmp_path / "own.csv").write_text("source,target,weight\na,b,1\n")
    _, preview = command(capsys, "site", "preview", "--source", source)
    assert [own["problem"] for own in preview["questions"] if own["caution"]] == ["margins"]
    with local(PAPER, state=tmp_path) as sites:
        run, _ = sites.solve(Margins()), sites.solve()
    _, audit = command(capsys, "site", "audit", "--state", tmp_path, "--name", "s0")
    plain, margins = audit["runs"]
    assert plain["caution"] is None and "other owners are told" in margins["caution"]
    assert margins["weights_told"] == run.disclosure.sites["s0"].weights_told > 0


def test_the_console_asks_for_margins_and_shows_the_planner_s_tables(monkeypatch):
    monkeypatch.setattr("coordinator.console.views.PATIENCE", 200)
    with coordinator(parse(PAPER + ", 10-11 4")) as hub:
        page = hub.post("/runs", data={"problem": "margins", "collect": "on", "label": "weekly"})
        again = hub.get("/", params={"again": page.url.path.rpartition("/")[2]})
    assert all(f'id="{key}"' in page.text for key in ("bridges", "costliest", "without", "by_site"))
    assert 'value="weekly"' in again.text


def test_the_console_verifies_pasted_edges_that_have_a_break_even(monkeypatch):
    monkeypatch.setattr("coordinator.console.views.PATIENCE", 200)
    with coordinator({"s0": [Edge("s0", "=a", "b", 1.5), Edge("s0", "=a", "b", 2.5)]}) as hub:
        edges = hub.get(f"/v1/runs/{hub.ask(problem='margins', collect=True)}/edges").text
        page = hub.post("/runs", data={"problem": "verify", "tree": edges})
    assert "It is a minimum spanning tree" in page.text


def parts(run):
    return {name: (own.edge_count, own.total_weight) for name, own in run.result.by_site.items()}


def test_a_site_s_total_is_given_if_it_allows_collecting_and_the_coordinator_knows_it(monkeypatch):
    sites = "a-b 1, b-c 2 | c-d 4, a-d 9 | a-c 8"
    known = {"s0": (2, 3), "s1": (1, 4), "s2": (0, 0)}
    unknown = {name: (count, None) for name, (count, _) in known.items()}
    route = ShortestPath(source="a", target="d", collect=False)
    for question in Mst(collect=False), Mst(algorithm="sealed"), route:
        assert parts(ask(sites, question)) == known
    assert parts(ask(sites, Mst(algorithm="sealed", collect=False))) == unknown
    monkeypatch.setenv("FEDMST_ALLOW_COLLECT", "false")
    for question in Mst(collect=False), route:
        assert parts(ask(sites, question)) == unknown
