"""A read of PostgreSQL sees all of an owner's transaction or none, also of its definitions."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from site_agent.sources.sql.postgres import Postgres
from site_protocol.errors import SiteError
from tests.databases import on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import BOTH_PATHS, read

pytestmark = on("postgres")

COLUMNS = "(source text, target text, weight int, spare int DEFAULT 0)"
FILL = "INSERT INTO edges VALUES ('a', 'b', 1), ('c', 'd', 2)"
ROWS = [("a", "b", 1), ("c", "d", 2)]
PLAIN = f"CREATE TABLE edges {COLUMNS}; {FILL}"
PARTITIONED = f"""
    CREATE TABLE edges {COLUMNS} PARTITION BY LIST (source);
    CREATE TABLE part PARTITION OF edges FOR VALUES IN ('a');
    CREATE TABLE rest PARTITION OF edges DEFAULT; {FILL}"""
INHERITED = f"""
    CREATE TABLE edges {COLUMNS}; CREATE TABLE part () INHERITS (edges);
    INSERT INTO part VALUES ('a', 'b', 1); INSERT INTO edges VALUES ('c', 'd', 2)"""
MOVE = "INSERT INTO edges SELECT * FROM part"
REPLACE = "UPDATE edges SET spare = weight; ALTER TABLE edges DROP weight"

# The table, and a transaction that changes how it is kept and leaves its edges as they are.
CHANGES = {
    "detached": (PARTITIONED, f"ALTER TABLE edges DETACH PARTITION part; {MOVE}"),
    "disinherited": (INHERITED, f"ALTER TABLE part NO INHERIT edges; {MOVE}"),
    "child dropped": (INHERITED, f"{MOVE}; DROP TABLE part"),
    "column replaced": (PLAIN, f"{REPLACE}; ALTER TABLE edges RENAME spare TO weight"),
    "column renamed": (PLAIN, "ALTER TABLE edges RENAME weight TO cost"),
    "made again": (PLAIN, f"DROP TABLE edges; {PLAIN}"),
    "in a savepoint": (
        PARTITIONED,
        f"SAVEPOINT s; ALTER TABLE edges DETACH PARTITION part; RELEASE s; {MOVE}",
    ),
}


def read_during(database, change, **options):
    """Read while the owner makes a change, which is committed once the read waits for it."""
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND {} = ANY(pg_blocking_pids(pid))"
    with ThreadPoolExecutor() as thread, database.engine.begin() as owner:
        process = owner.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        owner.exec_driver_sql(change)
        reading = thread.submit(read, database.url, **options)
        while not database.run(waiting.format(process)) and not reading.done():
            time.sleep(0.01)
    return sorted(reading.result())


def before_first_read(monkeypatch, database, change):
    """Have the owner commit a change between a read's choice of columns and its first row."""
    pending, original = [change], Postgres.read

    def late(*arguments):
        if pending:
            database.run(pending.pop())
        return original(*arguments)

    monkeypatch.setattr(Postgres, "read", late)


@BOTH_PATHS
@pytest.mark.parametrize("change", CHANGES)
def test_a_read_that_waits_for_a_change_sees_all_of_it(database, way, change):
    database.run(CHANGES[change][0])
    assert read_during(database, CHANGES[change][1], **way) == ROWS


def test_a_table_under_a_view_is_checked_too(database):
    database.run(PARTITIONED, "CREATE VIEW roads AS SELECT * FROM edges")
    assert read_during(database, CHANGES["detached"][1], table="roads") == ROWS


@pytest.mark.parametrize("columnar", ["on", "off"])
def test_a_table_that_only_a_function_reads_is_checked_too(database, columnar):
    database.run(
        PARTITIONED,
        "CREATE FUNCTION roads() RETURNS SETOF edges LANGUAGE plpgsql "
        "AS 'BEGIN RETURN QUERY SELECT * FROM edges; END'",
    )
    database.url += f"&columnar={columnar}"
    assert read_during(database, CHANGES["detached"][1], query="SELECT * FROM roads()") == ROWS


@BOTH_PATHS
@pytest.mark.parametrize("columnar", ["on", "off"])
def test_a_child_that_is_gained_just_before_the_first_row(database, monkeypatch, way, columnar):
    database.run(PLAIN, f"CREATE TABLE part {COLUMNS}; INSERT INTO part VALUES ('x', 'y', 9)")
    before_first_read(monkeypatch, database, "DELETE FROM part; ALTER TABLE part INHERIT edges")
    assert sorted(read(f"{database.url}&columnar={columnar}", **way)) == ROWS


@pytest.mark.parametrize("caller", ["view", "query"])
def test_a_function_that_is_replaced_with_its_rows(database, monkeypatch, caller):
    function = "CREATE OR REPLACE FUNCTION km(int) RETURNS int LANGUAGE sql AS 'SELECT $1 / {}'"
    query = "SELECT source, target, km(weight) AS weight FROM edges"
    database.run(PLAIN, function.format(1), f"CREATE VIEW roads AS {query}")
    change = f"UPDATE edges SET weight = 1000 * weight; {function.format(1000)}"
    before_first_read(monkeypatch, database, change)
    options = {"table": "roads"} if caller == "view" else {"query": query}
    assert sorted(read(database.url, **options)) == ROWS


def test_a_label_that_is_renamed_with_its_rows(database, monkeypatch):
    database.run("CREATE TYPE town AS ENUM ('a', 'b', 'c')")
    database.create([("a", "b", 1)], "town")
    change = "UPDATE edges SET source = 'c'; ALTER TYPE town RENAME VALUE 'a' TO 'unused'"
    before_first_read(monkeypatch, database, change)
    assert read(database.url) == [("c", "b", 1)]


def test_parts_refuse_a_partition_that_was_detached_since_their_snapshot(database, source):
    database.run(PARTITIONED)
    parts = source(database.url, partition_by="weight").partitions(2)
    database.run(CHANGES["detached"][1])
    with pytest.raises(SiteError, match="changed"):
        triples(parts[0])


def test_a_change_that_was_rolled_back_or_is_elsewhere_spoils_nothing(database, source):
    database.run(PARTITIONED, f"CREATE TABLE other {COLUMNS}")
    parts = source(database.url, partition_by="weight").partitions(2)
    with database.engine.connect() as owner:
        owner.exec_driver_sql(CHANGES["detached"][1])
        owner.rollback()
    database.run("ALTER TABLE other DROP spare", "ANALYZE edges")
    assert [row for part in parts for row in triples(part)] == ROWS
