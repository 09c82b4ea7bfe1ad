"""Partitions hold each row once, and all of one state of the table."""

import pickle
import time

import pytest

from site_protocol.errors import BadInputError, SiteError
from tests.databases import on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import BOTH_PATHS, chain


def sent(edges, count):
    return pickle.loads(pickle.dumps(edges.partitions(count)))


def together(parts):
    return sorted(row for part in parts for row in triples(part))


@BOTH_PATHS
def test_ranges_of_a_named_key_hold_each_row_once(database, source, way):
    database.run('CREATE TABLE edges ("50% key" BIGINT, u INTEGER, v INTEGER, w INTEGER)')
    keys = [None, -(2**63), 2**63 - 1, *range(-3, 4), 0, None]
    database.insert((key, i, i, i) for i, key in enumerate(keys))
    edges = source(database.url, partition_by="50% key", **way)
    parts = sent(edges, 3)
    assert len(parts) == 3
    assert together(parts) == sorted(triples(edges))


def test_a_table_needs_no_key_to_be_named(database, source):
    rows = chain(database, 2000)
    if database.kind == "mysql":
        database.run("ALTER TABLE edges ADD PRIMARY KEY (source)")
    parts = sent(source(database.url), 4)
    assert together(parts) == sorted(rows)
    assert [300 < len(triples(part)) < 700 for part in parts] == [True] * 4


@on("sqlite")
@pytest.mark.parametrize("shape", ["u INT PRIMARY KEY, v, w) WITHOUT ROWID", "u, v, w, rowid)"])
def test_nor_one_that_has_no_rowid_by_that_name(database, source, shape):
    database.run(
        f"CREATE TABLE edges ({shape}", "INSERT INTO edges (u, v, w) VALUES (1, 2, 3), (4, 5, 6)"
    )
    assert [triples(part) for part in sent(source(database.url), 2)] == [
        [("1", "2", 3)],
        [("4", "5", 6)],
    ]


@pytest.mark.parametrize("rows", [[], [(1, 2, 3)]])
def test_a_small_table_is_one_part(database, source, rows):
    (part,) = sent(source(database.create(rows, "INTEGER"), partition_by="source"), 8)
    assert len(triples(part)) == len(rows)


@pytest.mark.parametrize("options", [{"query": "SELECT * FROM edges"}, {"partition_by": "source"}])
def test_without_an_integer_key_the_option_is_named(database, source, options):
    with pytest.raises(BadInputError, match="--partition-by") as caught:
        source(database.create([("secret", "b", 1)]), **options).partitions(2)
    assert "secret" not in caught.value.message


def test_a_bad_row_is_placed_in_its_part(database, source):
    url = database.create([(1, 2, 3), (9, 2, 3), (9, 2, None)], "INTEGER")
    parts = source(url, partition_by="source").partitions(2)
    with pytest.raises(BadInputError, match="part 2 of 2, row 2, column weight"):
        together(parts)
    assert "secret" not in repr(parts)


@on("postgres")
@pytest.mark.parametrize("key", [None, "source"])
def test_postgres_parts_share_one_snapshot_until_the_source_is_closed(database, source, key):
    rows, edges = chain(database, 2000), source(database.url, partition_by=key)
    parts = sent(edges, 3)
    database.run("UPDATE edges SET source = 2000 - source, weight = 0")
    assert together(parts) == sorted(rows)
    edges.close()
    with pytest.raises(SiteError, match="snapshot"):
        for _ in range(500):  # The server takes a moment to see that the holder has gone.
            together(parts)


@on("postgres")
@pytest.mark.parametrize("change", ["TRUNCATE edges", "ALTER TABLE edges ALTER weight TYPE real"])
def test_a_table_that_was_rewritten_since_is_refused(database, source, change):
    chain(database, 500)
    parts = sent(source(database.url), 2)
    database.run(change)
    with pytest.raises(SiteError, match="changed"):
        together(parts)


@pytest.mark.parametrize(
    ("database", "query"),
    [("sqlite", None), ("mysql", "SELECT sum(weight) FROM edges")],
    indirect=["database"],
)
def test_elsewhere_a_change_between_parts_is_refused(database, source, query):
    chain(database, 100)
    first, second = sent(source(database.url, partition_by="source", version_query=query), 2)
    assert len(triples(first)) == 50
    time.sleep(0.02)
    database.run("UPDATE edges SET weight = 0")
    with pytest.raises(SiteError, match="changed"):
        triples(second)
