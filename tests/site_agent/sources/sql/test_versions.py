"""A version stays the same only while the rows do."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.databases import on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import file_of

ROWS = [("a", "b", 1), ("b", "c", 2)]
PROVING = on("sqlite", "postgres")
JOURNALS = pytest.mark.parametrize("journal", ["DELETE", "WAL"])


def steady(edges):
    """The version around a read. Other tests write to the same server, so this may take tries."""
    for _ in range(200):
        before, _, after = edges.version(), triples(edges), edges.version()
        if before == after:
            assert hash(before) == hash(after)
            return before
    raise AssertionError("the version never stays the same")


@PROVING
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"table": "doubled"},
        {"query": "SELECT u, v, max(abs(w)) AS w FROM doubled GROUP BY 1, 2"},
    ],
)
def test_an_update_that_keeps_the_row_count_changes_it(database, source, options):
    database.create(ROWS)
    database.run(
        "CREATE VIEW doubled AS SELECT source AS u, target AS v, 2 * weight AS w FROM edges"
    )
    edges = source(database.url, **options)
    seen = [steady(edges)]
    for _ in range(5):
        database.run("UPDATE edges SET weight = 3 - weight")
        seen.append(edges.version())
    assert None not in seen and len(set(seen)) == 6


@PROVING
def test_redefining_a_view_changes_it(database, source):
    database.create(ROWS)
    database.run("CREATE VIEW v AS SELECT * FROM edges")
    edges = source(database.url, table="v")
    before = steady(edges)
    database.run("DROP VIEW v", "CREATE VIEW v AS SELECT * FROM edges WHERE weight > 1")
    assert edges.version() not in (before, None)
    database.run("DROP VIEW v", "CREATE VIEW v AS SELECT * FROM edges WHERE random() > 0")
    assert edges.version() is None


@on("postgres")
def test_replacing_a_function_that_the_query_calls_changes_it(database, source):
    function = "CREATE OR REPLACE FUNCTION f(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT {}'"
    database.create(ROWS)
    database.run(function.format("$1"))
    edges = source(database.url, query="SELECT source, target, f(weight::int) AS w FROM edges")
    before = steady(edges)
    database.run(function.format("2 * $1"))
    assert before is not None and edges.version() != before


@PROVING
def test_a_transaction_changes_it_when_it_commits(database, source):
    edges = source(database.create(ROWS))
    with database.engine.begin() as slow:
        slow.exec_driver_sql("UPDATE edges SET weight = 9")
        if database.kind == "postgres":  # A later transaction ends first.
            database.create(table="other")
        before = steady(edges)
        assert triples(edges) == ROWS
    assert before is not None and edges.version() != before


@pytest.mark.parametrize(
    ("database", "condition"),
    [
        *(("sqlite", c) for c in ("random() <> 0", "date('now') > ''", "CURRENT_TIMESTAMP > ''")),
        ("sqlite", "unixepoch() > 0"),
        ("sqlite", "(SELECT count(*) FROM pragma_database_list) > 0"),
        *(
            ("postgres", condition)
            for condition in (
                "random() < 2",
                "pg_catalog.RANDOM /* hidden */ () < 2",
                '"clock_timestamp"() IS NOT NULL',
                "now() IS NOT NULL",
                "CURRENT_DATE IS NOT NULL",
                "source::timestamptz IS NOT NULL",
                "current_setting('work_mem') <> ''",
                "EXISTS (SELECT FROM edges TABLESAMPLE BERNOULLI (50))",
                "EXISTS (SELECT FROM pg_stat_activity)",
                "(SELECT last_value FROM counter) > 0",
                "luck(1, 2)",
                "('counter'::regclass).nextval > 0",
                "1 <?> 2",
            )
        ),
    ],
    indirect=["database"],
)
def test_there_is_none_if_the_rows_depend_on_anything_else(database, source, condition):
    database.create(ROWS)
    if database.kind == "postgres":
        database.run(
            "CREATE SEQUENCE counter",
            "CREATE FUNCTION luck(int, int) RETURNS bool LANGUAGE sql AS 'SELECT random() < .5'",
            "CREATE OPERATOR <?> (LEFTARG = int, RIGHTARG = int, FUNCTION = luck)",
        )
    query = f"SELECT * FROM edges WHERE {condition}"
    database.run(f'CREATE VIEW "In ner" AS {query}', 'CREATE VIEW v AS SELECT * FROM "In ner"')
    assert source(database.url, query=query).version() is None
    assert source(database.url, table="v").version() is None


@on("postgres")
@pytest.mark.parametrize(
    "change",
    [
        "ALTER TABLE edges ENABLE ROW LEVEL SECURITY",
        "ALTER TABLE edges SET UNLOGGED",
        "CREATE FOREIGN DATA WRAPPER {0}; CREATE SERVER {0} FOREIGN DATA WRAPPER {0}; "
        "CREATE FOREIGN TABLE far () INHERITS (edges) SERVER {0}",
    ],
)
def test_nor_for_tables_that_a_snapshot_does_not_cover(database, source, change):
    name = database.run("SELECT current_schema")[0][0]
    edges = source(database.create(ROWS))
    assert edges.version() is not None
    database.run(change.format(name))
    assert edges.version() is None
    database.run(f"DROP FOREIGN DATA WRAPPER IF EXISTS {name} CASCADE")


@on("sqlite")
@JOURNALS
@pytest.mark.parametrize("put", [shutil.move, shutil.copyfile, shutil.copy2])
def test_a_replaced_file_changes_it(database, new_database, source, journal, put):
    other = new_database("sqlite")
    for each, weight in ((database, 1), (other, 5)):
        each.run(f"PRAGMA journal_mode = {journal}")
        each.create([("a", "b", weight)])
    edges = source(database.url)
    steady(edges)
    for each in (database, other):
        each.run("UPDATE edges SET weight = weight + 1")
    before = steady(edges)
    put(file_of(other), file_of(database))
    assert before is not None and edges.version() not in (before, None)
    assert triples(edges) == [("a", "b", 6)]


@on("sqlite")
@JOURNALS
def test_every_commit_of_a_writer_that_stays_connected_changes_it(database, source, journal):
    edges = source(database.create(ROWS[:1]))
    code = (
        "import sqlite3, sys\nowner = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
        "for line in sys.stdin: print(owner.execute(line).fetchall(), flush=True)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, file_of(database)], **pipes) as writer:
        seen = []
        for weight in range(2, 10):
            setting = ("wal_checkpoint(RESTART)", f"journal_mode = {journal}")[weight % 3 > 0]
            for line in (f"PRAGMA {setting}", f"UPDATE edges SET weight = {weight}"):
                print(line, file=writer.stdin, flush=True)
                writer.stdout.readline()
            seen.append(steady(edges))
            assert triples(edges) == [("a", "b", weight)]
    assert None not in seen and len(set(seen)) == len(seen)


@on("sqlite")
def test_watching_does_not_keep_the_owner_s_log_from_being_folded_in(database, source):
    database.create(ROWS)
    database.run("PRAGMA journal_mode = WAL")
    assert steady(source(database.url)) is not None
    with closing(sqlite3.connect(file_of(database))) as owner, owner:
        owner.execute("DELETE FROM edges")
    assert not Path(f"{file_of(database)}-wal").exists()


@on("mysql")
def test_mysql_proves_nothing_by_itself(database, source):
    assert source(database.create(ROWS)).version() is None


def test_the_owner_s_query_decides_if_there_is_one(database, source):
    database.run("CREATE TABLE revision (n INTEGER)")
    edges = source(database.create(ROWS), version_query="SELECT max(n) FROM revision;")
    assert edges.version() is None
    database.insert([(1,)], "revision")
    before = edges.version()
    database.create(table="unrelated")
    assert before is not None and edges.version() == before
    database.insert([(2,)], "revision")
    assert edges.version() not in (before, None)
