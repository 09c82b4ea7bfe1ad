"""Invisible columns, required keys and engines that lock, on MariaDB and on MySQL itself."""

from contextlib import closing

import pytest

from site_agent.sources import open_source
from site_agent.sources.checking import concat
from site_agent.sources.sql import spool
from site_agent.sources.sql.table_import import import_edges
from tests.databases import MYSQLS, on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import chain, failure, read

ROWS = [("a", "b", 5)]
KEY = "my_row_id BIGINT INVISIBLE AUTO_INCREMENT PRIMARY KEY"


@on(*MYSQLS)
def test_an_invisible_column_has_a_name_and_no_position(database, source):
    database.run(
        f"CREATE TABLE edges ({KEY}, town_a TEXT, toll INT INVISIBLE DEFAULT 7, town_b TEXT, w INT)"
    )
    database.insert(ROWS)
    url = database.url
    assert read(url) == read(url, columns=("1", "2", "3")) == ROWS
    assert read(url, columns=("1", "2", "toll")) == [("a", "b", 7)]
    assert "no column '4' among 'town_a', 'town_b', 'w'" in failure(url, columns=("1", "2", "4"))
    for key in (None, "my_row_id"):
        parts = source(url, partition_by=key).partitions(2)
        assert [row for part in parts for row in triples(part)] == ROWS


@on(*MYSQLS)
def test_an_invisible_column_with_a_usual_name_is_found(database):
    database.run("CREATE TABLE edges (weight INT INVISIBLE DEFAULT 5, source TEXT, target TEXT)")
    database.insert([("a", "b")])
    assert read(database.url) == ROWS


@on("oracle_mysql")
@pytest.mark.parametrize(
    "setting", ["sql_require_primary_key", "sql_generate_invisible_primary_key"]
)
def test_an_import_suits_a_server_that_wants_a_primary_key(database, tmp_path, setting):
    (file := tmp_path / "roads.csv").write_text("source,target,weight\na,b,5\n")
    for existing in ("refuse", "replace", "append"):
        with closing(open_source(file)) as edges:
            import_edges(edges, f"{database.url}?init_command=SET+{setting}%3D1", existing=existing)
    assert database.run("SELECT * FROM edges") == ROWS * 2
    assert database.run("SELECT count(DISTINCT my_row_id) FROM edges") == [(2,)]
    assert read(database.url, columns=("1", "2", "3")) == ROWS * 2


@on(*MYSQLS)
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    "way",
    [{}, {"table": "roads"}, {"query": "SELECT * FROM edges"}, {"query": "SELECT * FROM roads"}],
    ids=["table", "view", "query", "query of a view"],
)
def test_a_writer_of_myisam_does_not_wait_for_whoever_uses_the_rows(
    database, source, monkeypatch, way
):
    monkeypatch.setattr(spool, "MEMORY", 10_000)
    rows = chain(database, 2000)
    database.run(
        "ALTER TABLE edges ENGINE = MyISAM, MODIFY target TEXT",
        "UPDATE edges SET target = repeat('x', 10000)",  # more than the sockets' buffers hold
        "CREATE VIEW roads AS SELECT * FROM edges",
    )
    batches = source(database.url, **way).batches(False)
    first = next(batches)
    database.run(
        "SET lock_wait_timeout = 2",
        "LOCK TABLES edges WRITE",
        "UPDATE edges SET weight = -1",
        "UNLOCK TABLES",
    )
    found = concat(batch.edges for batch in (first, *batches))
    assert sorted(found["weight"].to_pylist()) == [weight for *_, weight in rows]
