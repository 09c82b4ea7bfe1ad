"""Margins where a source makes two arcs of some rows: a row is never its own substitute."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from coordinator.tables import as_rows
from fedmst import LocalFederation, Margins, Mst, ReadOptions
from site_agent.state.margins import margins_of
from tests.site_agent.by_hand import site_by_hand

VERTEX, WEIGHT = st.sampled_from("abcd"), st.integers(1, 3)
ROWS = st.lists(st.tuples(VERTEX, VERTEX, WEIGHT, st.booleans()), min_size=1, max_size=7)
"""Each row's ends, its weight, and whether it goes both ways."""
IDS = st.sampled_from(["none", "distinct", "equal"])
PARALLEL = [("b", "a", 1, True), ("b", "a", 1, False), ("a", "b", 1, False), ("c", "b", 2, True)]


def columns(rows, ids):
    source, target, weight, _ = zip(*rows, strict=True)
    own = {"source": source, "target": target, "cost": weight, "place": range(len(rows))}
    return (
        own | {"none": {}, "distinct": {"id": own["place"]}, "equal": {"id": [7] * len(rows)}}[ids]
    )


def gephi(rows, ids, folder):
    types = ["Undirected" if both_ways else "Directed" for *_, both_ways in rows]
    return pa.table(columns(rows, ids) | {"Type": types})


def pgrouting(rows, ids, folder):
    """The way back costs the same in every other row, and else more."""
    back = [row[2] + place % 2 if row[3] else -1 for place, row in enumerate(rows)]
    return pa.table(columns(rows, ids) | {"reverse_cost": back})


def graphml(rows, ids, folder):
    keys = "".join(
        f'<key id="{name}" for="edge" attr.name="{name}" attr.type="int"/>'
        for name in ("cost", "place")
    )
    edges = "".join(
        f'<edge source="{row["source"]}" target="{row["target"]}" '
        + (f'id="{row["id"]}" ' if "id" in row else "")
        + f'directed="{str(not both_ways).lower()}"><data key="cost">{row["cost"]}</data>'
        + f'<data key="place">{row["place"]}</data></edge>'
        for row, (*_, both_ways) in zip(pa.table(columns(rows, ids)).to_pylist(), rows, strict=True)
    )
    path = Path(folder, "mixed.graphml")
    path.write_text(f'<graphml>{keys}<graph edgedefault="directed">{edges}</graph></graphml>')
    return path


def break_even(edges, place):
    """The weight at which the other edges, the lightest first, join the ends of this one."""
    (source, target, _), groups = edges[place], nx.utils.UnionFind()
    for *ends, weight in sorted(edges[:place] + edges[place + 1 :], key=lambda edge: edge[2]):
        groups.union(*ends)
        if source != target and groups[source] == groups[target]:
            return weight
    return None


def margins(sites, **conditions):
    """A run, and the rows that the first site's owner then reads."""
    run = sites.solve(Margins(carry=["place"], **conditions))
    journal = sites._agents[0]._journal
    return run, as_rows(margins_of(journal, journal.share(run.id)))


def assert_right(run, listed, edges):
    assert Counter(row["attributes"]["place"] for row in listed) == Counter(range(len(listed)))
    for row in listed:
        place = row["attributes"]["place"]
        assert (row["weight"], row["break_even"]) == (edges[place][2], break_even(edges, place))
    own = [row for row in listed if row["in_tree"]]
    assert len(own) == run.result.by_site["ours"].edge_count
    graph = nx.MultiGraph([edge[:2] for edge in edges])
    assert run.result.bridges == len(list(nx.bridges(graph)))


@pytest.mark.parametrize("source", [gephi, pgrouting, graphml])
@given(rows=ROWS, ids=IDS, directed=st.sampled_from([None, False]), built=st.integers(0, 2))
@example(rows=PARALLEL, ids="none", directed=None, built=0)
@example(rows=PARALLEL, ids="equal", directed=None, built=4)
def test_each_row_is_listed_once_with_the_break_even_of_brute_force(
    source, rows, ids, directed, built
):
    theirs = pa.table({"source": ["a"], "target": ["d"], "cost": [2], "place": [99]})
    edges = [(*row[:2], 0 if place < built else row[2]) for place, row in enumerate(rows)]
    with TemporaryDirectory() as folder:
        sources = {"ours": source(rows, ids, folder), "theirs": theirs}
        with LocalFederation(sources, ReadOptions(directed=directed)) as sites:
            run, listed = margins(sites, built_where=[f"place<{built}"])
    assert len(listed) == len(rows)
    assert_right(run, listed, [*edges, ("a", "d", 2)])


@pytest.mark.parametrize("setting", [("PSEUDONYM_KEY", "k" * 32), ("STREAM_ROWS", "1")])
def test_so_it_is_under_pseudonyms_and_after_a_streamed_run(monkeypatch, setting):
    monkeypatch.setenv(f"FEDMST_{setting[0]}", setting[1])
    table = gephi(PARALLEL, "none", None).append_column("owner", pa.repeat("ours", len(PARALLEL)))
    with LocalFederation(table, ReadOptions(split_by="owner")) as sites:
        sites.solve(Mst(carry=["place"]))
        run, listed = margins(sites)
    assert len(listed) == len(PARALLEL)
    assert_right(run, listed, [row[:3] for row in PARALLEL])


def test_a_vertex_without_edges_is_no_row_of_the_owner():
    lone = nx.Graph([("a", "b", {"weight": 1, "place": 0}), ("b", "b", {"weight": 2, "place": 1})])
    lone.add_node("z")
    zeros = pa.table(columns([("a", "b", 1, 0), ("b", "b", 2, 0), ("y", "z", 0, 0)], "none"))
    for source, read in (lone, ReadOptions()), (zeros, ReadOptions(zero_is_no_edge=True)):
        with LocalFederation([source], read) as sites:
            listed = margins(sites)[1]
        assert sorted(row["weight"] for row in listed) == [1, 2]


def test_a_site_refuses_the_margins_of_a_maximum_tree():
    with site_by_hand("a-b 1") as site:
        assert "take no maximum" in site("r", "open", problem="margins", maximum=True).text
