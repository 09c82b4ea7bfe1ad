"""When a site reads its table again, and what it keeps of one that is too large."""

import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fedmst import Branching, LocalFederation, Mst, ReadOptions
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources import open_source
from site_agent.sources.base import Batch, Source
from tests import oracles
from tests.federations import edges_of, federations, parse, table, vertices
from tests.services.rig import random_sites, write_table


class InPieces(Source):
    name = "pieces"

    def __init__(self, edges, size):
        self.edges, self.size, self.reads, self.state = edges, size, 0, 0

    def batches(self, skip_invalid):
        self.reads += 1
        for start in range(0, len(self.edges), self.size):
            yield Batch(self.edges.slice(start, self.size))

    def version(self):
        return self.state


def read(reader, keep="all"):
    return reader.read(keep, False, lambda: None)


def test_a_table_is_read_again_unless_it_is_proved_unchanged():
    source = InPieces(table(parse("a-b 1")["s0"]), 1)
    reader, reads = Reader(source, SiteSettings()), []
    for source.state in 0, 0, 1, 1, None, None, 1:
        read(reader)
        reads.append(source.reads)
    assert reads == [1, 1, 2, 2, 3, 4, 5]


@pytest.mark.parametrize("source", ["edges", "seen_through_a_view"])
def test_the_next_run_sees_an_update_that_keeps_the_row_count(tmp_path, source):
    url = write_table(path := tmp_path / "a.db", parse("a-b 1, b-c 2, a-c 3")["s0"])
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("CREATE VIEW seen_through_a_view AS SELECT * FROM edges")
        with LocalFederation(url, ReadOptions(table=source)) as federation:
            for weight, total in (1, 3), (9, 5), (-4, -2):
                db.execute("UPDATE edges SET weight = ? WHERE rowid = 1", [weight])
                totals = [federation.solve(Mst(engine="fast")).result.total_weight for _ in "12"]
                assert totals == [total, total]


def test_the_next_run_sees_a_replaced_file(tmp_path):
    url = write_table(tmp_path / "a.db", parse("a-b 1")["s0"])
    write_table(tmp_path / "b.db", parse("a-b 2")["s0"])
    with LocalFederation(url) as federation:
        assert federation.solve(Mst(engine="fast")).result.total_weight == 1
        (tmp_path / "b.db").replace(tmp_path / "a.db")
        assert federation.solve(Mst(engine="fast")).result.total_weight == 2


@given(federations(max_edges=30, site_counts=[1]), st.integers(1, 4), st.booleans())
def test_streaming_keeps_every_vertex_and_the_very_same_forest(sites, size, maximum):
    reader = Reader(InPieces(table(sites["s0"]), size), SiteSettings(stream_rows=size))
    reading = read(reader, "maximum" if maximum else "minimum")
    kept = reading.snapshot.edges(reading.engine("fast", maximum).forest()).to_pylist()
    rows = sorted(("s0", row["source"], row["target"], row["weight"]) for row in kept)
    assert rows == oracles.the_forest(sites, maximum)
    assert (reading.rows, len(reading.public_names)) == (len(sites["s0"]), len(vertices(sites)))


def test_a_streaming_site_holds_rows_in_proportion_to_its_vertices():
    edges = table(random_sites(0, vertex_count=50, edge_count=30_000)["s0"])
    reading = read(Reader(InPieces(edges, 100), SiteSettings(stream_rows=100)), "minimum")
    assert len(reading.snapshot.graph) < 300 < reading.rows


def test_what_needs_every_row_is_not_answered_from_a_streamed_forest(monkeypatch):
    monkeypatch.setenv("FEDMST_STREAM_ROWS", "5")
    sites = random_sites(1, edge_count=120)
    with LocalFederation({name: table(edges) for name, edges in sites.items()}) as federation:
        assert edges_of(federation.solve()) == oracles.the_forest(sites)
        assert edges_of(federation.solve(Mst(maximum=True))) == oracles.the_forest(sites, True)
        heaviest = federation.solve(Branching()).result.total_weight
    arcs = oracles.graph(
        sites, [e for e in oracles.pooled(sites) if e[1] != e[2]], oracles.nx.MultiDiGraph
    )
    assert heaviest == oracles.nx.maximum_branching(arcs).size("weight")


def test_streaming_settles_parallel_rows_by_id_as_a_whole_read_does():
    ids = [9, None, 3, 10, 4]
    edges = pa.table(
        {"source": ["a"] * 5, "target": ["b"] * 5, "weight": [1, 2, 1, 1, 1], "id": ids}
    )
    for source in (
        InPieces(edges, 1),
        open_source(edges, ReadOptions(columns=tuple(edges.schema.names))),
    ):
        reading = read(Reader(source, SiteSettings(stream_rows=1)), "minimum")
        assert reading.snapshot.edges(reading.engine("fast", False).forest())["id"][0].as_py() == 3
