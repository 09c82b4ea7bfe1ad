"""What Khedr and Bhatnagar describe can be seen: Prim's root, the fragments, the Links table."""

from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.reports import render
from fedmst import Mst, Verify
from site_agent.audit import audited_messages
from site_agent.state.records import existing_store, share_of
from tests import oracles
from tests.federations import PAPER, ask, federations, local, pooled, vertices
from tests.services.rig import command

LINKS = Mst(algorithm="links")


def shared_vertices(sites):
    owned = [set(vertices({name: edges})) for name, edges in sites.items()]
    return {vertex for vertex in vertices(sites) if sum(vertex in own for own in owned) > 1}


def fragments_by_definition(edges, shared, maximum):
    """Each vertex's fragment, as a set: Kruskal's algorithm, never joining two shared vertices."""
    fragment = {vertex: frozenset([vertex]) for vertex in vertices({"": edges})}
    for edge in oracles.in_order(edges, maximum):
        joined = fragment[edge.source] | fragment[edge.target]
        if len(joined & shared) <= 1:
            fragment |= dict.fromkeys(joined, joined)
    return fragment


@pytest.mark.parametrize(("root", "order"), [(None, "abcd"), ("d", "dcba"), ("c", "cdba")])
def test_prim_grows_its_tree_from_the_root(tmp_path, root, order):
    with local("a-b 1, b-c 3, c-d 2, a-e 9", state=tmp_path) as sites:
        run = sites.solve(Mst(algorithm="prim", root=root, collect=False))
    with existing_store(tmp_path, None) as site:
        steps = [m["query"] for m in audited_messages(site, run.id) if m["kind"] == "neighbours"]
    assert "".join("abcde"[step["vertex"]] for step in steps) == order


@given(sites=federations(min_edges=1), data=st.data())
def test_the_root_changes_neither_prim_s_forest_nor_its_cost(sites, data):
    root = data.draw(st.sampled_from(vertices(sites)))
    grown, turned = (ask(sites, Mst(algorithm=name, root=root)) for name in ("prim", "sieve"))
    assert grown.to_arrow() == turned.to_arrow()
    assert grown.cost.models["algorithm"].messages == len(sites) * (len(vertices(sites)) - 1)


@settings(max_examples=15)
@given(sites=federations(), maximum=st.booleans())
def test_a_share_gives_each_edge_s_fragment_whatever_the_algorithm(sites, maximum):
    shared = shared_vertices(sites)
    ways = [{"algorithm": name} for name in ("prim", "links", "sieve", "sealed")] + [{"bands": 2}]
    with TemporaryDirectory() as state, local(sites, state=state) as federation:
        runs = [federation.solve(Mst(maximum=maximum, **way)) for way in ways]
        for name, own in sites.items():
            with existing_store(Path(state), name) as site:
                first, *others = (share_of(site, run.id)[0].to_pylist() for run in runs)
            assert all(other == first for other in others)
            assert sum(edge["link"] for edge in first) == runs[0].disclosure.sites[name].floor
            fragment = fragments_by_definition(own, shared, maximum)
            for edge in first:
                members = fragment[edge["source"]]
                assert edge["link"] == (edge["target"] not in members)
                named = min(members & shared or members, key=lambda v: (len(v), v))
                assert edge["fragment"] == (None if edge["link"] else named)


def test_an_owner_sees_its_fragments_in_a_share_that_can_still_be_verified(tmp_path, capsys):
    with local(PAPER, state=tmp_path) as sites:
        run = sites.solve(LINKS)
        assert sites.solve(Verify(run=run.id)).result.minimal
    flags = "--state", tmp_path, "--name", "s1", "--run", run.id
    _, share = command(capsys, "site", "share", *flags)
    found = {(e["source"], e["target"]): e["link"] or e["fragment"] for e in share["edges"]}
    assert found == {
        ("9", "1"): "1",
        ("6", "5"): "6",
        ("5", "10"): "6",
        ("9", "6"): True,
        ("5", "4"): True,
    }


def test_the_reply_to_grow_fragments_counts_those_without_a_shared_vertex_too(tmp_path):
    with local("a-b 1, b-c 2, x-y 3 | a-c 4", state=tmp_path) as sites:
        run = sites.solve(LINKS)
    with existing_store(tmp_path, "s0") as site:
        replies = {message["kind"]: message["reply"] for message in audited_messages(site, run.id)}
    assert replies["grow_fragments"]["fragments"] == 3


def spelled(cells):
    return [(cell.row, cell.column, cell.site, cell.weight) for cell in cells]


def test_the_links_table_of_the_paper_s_example_is_in_the_result_and_the_report():
    run = ask(PAPER, LINKS)
    table = run.result.links_table
    assert table.vertices == ["1", "4", "6"]
    assert spelled(table.cells) == [("1", "6", "s1", 6), ("4", "6", "s1", 9), ("1", "4", "s0", 12)]
    assert table.merges == table.cells[:2]
    assert type(run).model_validate_json(run.model_dump_json()).result.links_table == table
    assert "| 1 | 4 | s0 | 12 |" in render(run, "md")
    assert "| 2 | 4 | 6 | s1 | 9 |" in render(run, "md")
    assert 'id="links_table"' in render(run, "html")


@given(sites=federations(), maximum=st.booleans())
def test_each_cell_has_the_best_link_of_its_pair_and_the_merges_span_them(sites, maximum):
    table = ask(sites, Mst(algorithm="links", maximum=maximum)).result.links_table
    shared, best = shared_vertices(sites), {}
    fragments = {name: fragments_by_definition(own, shared, maximum) for name, own in sites.items()}
    for edge in oracles.in_order(pooled(sites), maximum):
        pair = shared & (fragments[edge.site][edge.source] | fragments[edge.site][edge.target])
        if len(pair) == 2:
            best.setdefault(frozenset(pair), (edge.site, edge.weight))
    assert set(table.vertices) == shared
    assert [(frozenset(c[:2]), c[2:]) for c in spelled(table.cells)] == list(best.items())
    groups, merges = nx.utils.UnionFind(), []
    for cell in table.cells:
        if groups[cell.row] != groups[cell.column]:
            groups.union(cell.row, cell.column)
            merges.append(cell)
    assert table.merges == merges


@pytest.mark.parametrize(("size", "given"), [(200, True), (201, False)])
def test_the_table_is_given_up_to_200_shared_vertices(size, given):
    path = ", ".join(f"{v}-{v + 1} {v}" for v in range(size - 1))
    assert ("links_table" in ask(f"{path} | {path}", LINKS).result.model_dump()) == given


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("ALGORITHMS", "links"),
        ("PROBLEMS", "mst"),
        ("ALLOW_COLLECT", "false"),
        ("ALLOW_CONDITIONS", "false"),
        ("ALLOW_EARLY_LINKS", "false"),
        ("MAX_EDGES_PER_RUN", "1000"),
        ("MAX_EDGES_PER_DAY", "1000"),
        ("MIN_SITES", "2"),
        ("PSEUDONYM_KEY", "sixteen-letters-or-more"),
    ],
)
def test_any_restriction_keeps_the_losing_prices_out_of_the_result(monkeypatch, setting, value):
    monkeypatch.setenv(f"FEDMST_{setting}", value)
    run = ask(PAPER, Mst(algorithm="links", collect=False))
    assert run.result.total_weight == 45
    assert "links_table" not in run.result.model_dump()
