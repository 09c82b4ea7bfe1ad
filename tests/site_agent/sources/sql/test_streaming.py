"""A read is one snapshot, comes a batch at a time, and is in nobody's way."""

import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain as joined

import pytest
import sqlalchemy as sa

from site_agent.sources.checking import concat
from site_agent.sources.sql import spool
from site_protocol.errors import SiteError
from tests.databases import SERVERS, on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import BOTH_PATHS, chain, failure, file_of, read

pytestmark = pytest.mark.usefixtures("small_batches")

ENDLESS = {
    "sqlite": "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
    "SELECT i AS u, i AS v, i AS w FROM n",
    "postgres": "SELECT generate_series(1, 1e15::int8) AS u, 1 AS v, 1 AS w",
    "mysql": "SELECT a.source, b.target, c.weight FROM edges a, edges b, edges c, edges d",
}


def weights(batches):
    return concat(batch.edges for batch in batches)["weight"].to_pylist()


@BOTH_PATHS
@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_writer_neither_waits_for_a_read_nor_shows_in_it(database, source, way, journal):
    rows = chain(database, 2000)
    if database.kind == "sqlite":
        database.run(f"PRAGMA journal_mode = {journal}")
    batches = source(database.url, **way).batches(False)
    first = next(batches)
    assert len(first.edges) < 1000
    database.run("UPDATE edges SET weight = -1", "DELETE FROM edges WHERE source > 1500")
    assert weights(joined([first], batches)) == [weight for *_, weight in rows]


def test_a_result_too_large_to_hold_is_started_and_can_be_abandoned(database, source):
    chain(database, 1000)
    if database.kind == "sqlite":
        database.run("PRAGMA journal_mode = WAL")
    batches = source(database.url, query=ENDLESS[database.kind]).batches(False)
    assert len(next(batches).edges) and len(next(batches).edges)
    batches.close()


@BOTH_PATHS
def test_an_abandoned_read_holds_no_lock(database, source, way):
    chain(database, 2000)
    edges = source(database.url, **way)
    next(edges.batches(False))
    database.run("DROP TABLE edges")
    assert database.tables() == []


@BOTH_PATHS
def test_threads_read_at_once(database, source, way):
    rows, edges = chain(database, 2000), source(database.url, **way)
    with ThreadPoolExecutor(4) as threads:
        found = threads.map(lambda _: (edges.version(), triples(edges))[1], range(4))
        assert all(each == rows for each in found)


@BOTH_PATHS
def test_a_bad_row_is_numbered_across_batches(database, way):
    chain(database, 2000)
    database.insert([(1, None, 3)])
    assert "row 2001, column target" in failure(database.url, **way)


@on("sqlite")
@pytest.mark.parametrize("folder", [None, "/dev/null/nowhere"])
def test_rows_read_ahead_go_to_disk_or_else_wait(database, monkeypatch, folder):
    monkeypatch.setattr(spool, "MEMORY", 10_000)
    monkeypatch.setattr(tempfile, "tempdir", folder)
    assert chain(database, 3000) == read(database.url)


@on("sqlite")
def test_a_file_that_is_replaced_during_a_read_is_read_to_its_end(database, new_database, source):
    rows, other = chain(database, 2000), new_database("sqlite")
    other.create([(1, 2, 3)] * 3000)
    database.run("PRAGMA journal_mode = WAL")
    batches = source(database.url).batches(False)
    first = next(batches)
    file_of(other).replace(file_of(database))
    assert len(read(database.url)) == 3000
    assert weights(joined([first], batches)) == [weight for *_, weight in rows]


@on("sqlite")
@BOTH_PATHS
def test_a_checkpoint_does_not_show_in_a_read(database, source, way):
    rows = chain(database, 2000)
    database.run("PRAGMA journal_mode = WAL")
    with closing(sqlite3.connect(file_of(database), timeout=0, isolation_level=None)) as owner:
        for sign in (1, -1):  # The log is empty when the first read begins, and then is not.
            batches = source(database.url, **way).batches(False)
            first = next(batches)
            owner.executescript("UPDATE edges SET weight = -weight; PRAGMA wal_checkpoint")
            assert weights(joined([first], batches)) == [sign * weight for *_, weight in rows]


@on("sqlite")
def test_a_read_leaves_the_locks_of_the_program_that_asks_for_it(database):
    rows, path = chain(database, 10), file_of(database)
    rival = (
        "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    )
    with closing(sqlite3.connect(path)) as owner:
        owner.execute("BEGIN IMMEDIATE")
        assert read(path) == rows
        tried = subprocess.run([sys.executable, "-c", rival, path], capture_output=True, text=True)
    assert "database is locked" in tried.stderr


@on("postgres")
def test_a_child_that_a_table_gains_during_a_read_does_not_show(database, source):
    rows = chain(database, 2000)
    chain(database, 4000, "child")
    batches = source(database.url).batches(False)
    first = next(batches)
    database.run("ALTER TABLE child INHERIT edges")
    assert weights(joined([first], batches)) == [weight for *_, weight in rows]


@on("sqlite")
@BOTH_PATHS
def test_a_file_that_is_overwritten_under_sqlite_s_locks_fails_the_read(database, source, way):
    chain(database, 2000)
    database.run("PRAGMA journal_mode = WAL")
    batches = source(database.url + "?locking=on", **way).batches(False)
    next(batches)
    path = file_of(database)
    time.sleep(0.02)
    path.write_bytes(path.read_bytes())
    with pytest.raises(SiteError, match="overwritten"):
        list(batches)


@on(*SERVERS)
def test_a_connection_that_is_lost_midway_is_the_site_s_failure(database, source):
    chain(database, 1000)
    url = database.account("SELECT ON edges")
    batches, user = (
        source(url, query=ENDLESS[database.kind]).batches(False),
        sa.make_url(url).username,
    )
    next(batches)
    database.run(
        f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{user}'"
        if database.kind == "postgres"
        else f"KILL USER {user}"
    )
    with pytest.raises(SiteError):
        sum(1 for _ in batches)


RELOADS = {
    "truncated": "TRUNCATE edges; INSERT INTO edges VALUES ('c', 'd', 2)",
    "swapped": "INSERT INTO spare VALUES ('c', 'd', 2); "
    "ALTER TABLE edges RENAME TO old; ALTER TABLE spare RENAME TO edges",
    "redirected": "INSERT INTO spare VALUES ('c', 'd', 2); "
    "CREATE OR REPLACE VIEW edges AS SELECT * FROM spare",
}


@on("postgres")
@BOTH_PATHS
@pytest.mark.parametrize("reload", RELOADS)
def test_a_table_that_is_being_reloaded_does_not_look_empty(database, way, reload):
    database.create([("a", "b", 1)])
    database.create(table="spare")
    if reload == "redirected":
        database.run("ALTER TABLE edges RENAME TO old", "CREATE VIEW edges AS SELECT * FROM old")
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'edges'::regclass"
    with ThreadPoolExecutor() as thread, database.engine.begin() as owner:
        owner.exec_driver_sql(RELOADS[reload])
        reading = thread.submit(read, database.url, **way)
        while database.run(waiting) == [(0,)] and not reading.done():
            time.sleep(0.01)
    assert reading.result() == [("c", "d", 2)]


@on("postgres")
def test_one_connection_is_enough(database):
    rows, url = chain(database, 500), database.account("SELECT ON edges")
    database.run(f"ALTER USER {sa.make_url(url).username} CONNECTION LIMIT 1")
    assert read(url, query="SELECT * FROM edges") == rows
