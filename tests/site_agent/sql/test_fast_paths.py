"""Each columnar path gives the values and the errors of the plain one."""

import itertools
import sqlite3
import sys
from contextlib import closing
from decimal import Decimal
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from site_agent.sources import ReadOptions, open_source
from site_agent.sources.sql.database import Database
from site_agent.sources.sql.postgres import Postgres
from site_agent.sources.sql.sqlite import Sqlite, stepping
from site_protocol.errors import BadInputError
from tests.databases import on
from tests.site_agent.sql.reading import chain, read

QUERY = "SELECT * FROM edges"
INTEGERS = st.integers(0, 63).flatmap(lambda bits: st.integers(-(2**bits), 2**bits - 1))
TEXTS = st.text(max_size=5) | st.sampled_from(["7", " 2.5", "NaN", "\x01", "x" * 700])
CELLS = [
    INTEGERS,
    st.floats(),
    st.integers(-9, 9).map(float),
    TEXTS,
    st.binary(max_size=3),
    st.none(),
]
DECLARED = ["", "INTEGER", "REAL", "TEXT", "NUMERIC", "BLOB", "double precision", "FLOATING POINT"]
POSTGRES = {
    "int2": st.integers(-(2**15), 2**15 - 1),
    "int4": st.integers(-(2**31), 2**31 - 1),
    "int8": INTEGERS,
    "float4": st.floats(width=32),
    "float8": st.floats(),
    "numeric": st.decimals(-(10**20), 10**20, places=3)
    | st.sampled_from([Decimal(x) for x in ("NaN", "Infinity", "7.00", "1e-30", "1e19")])
    | INTEGERS,
    "text": TEXTS.filter(lambda text: "\0" not in text),
    "char(3)": st.text("a é", max_size=3),
    "bytea": st.binary(max_size=3),
    "uuid": st.uuids(),
    "bool": st.booleans(),
}


def outcome(source):
    """All that a site could tell of a source: its first error, its good rows, its bad ones."""

    def attempt(skip_invalid):
        try:
            batches = list(source.batches(skip_invalid))
        except BadInputError as error:
            return error.message
        rows = [row for batch in batches for row in batch.edges.to_pylist()]
        shown = [
            {k: repr(v) if k == "weight" else v is not None and str(v) for k, v in row.items()}
            for row in rows
        ]
        return shown, sum(batch.skipped for batch in batches)

    return attempt(False), attempt(True)


def plain_outcome(source):
    with (
        mock.patch.object(Sqlite, "read", Database.read),
        mock.patch.object(Postgres, "read", Database.read),
    ):
        return outcome(source)


def agreed(location, **options):
    with closing(open_source(location, ReadOptions(**options))) as source:
        found = outcome(source)
        assert found == plain_outcome(source)
        return found


@pytest.fixture
def file(tmp_path):
    """Make a new SQLite file from a script and the rows of `edges`."""
    numbers = itertools.count()

    def make(script, rows=()):
        path = tmp_path / f"{next(numbers)}.db"
        with closing(sqlite3.connect(path)) as owner, owner:
            owner.executescript(f"PRAGMA synchronous = OFF; {script}")
            for row in rows:
                owner.execute(f"INSERT INTO edges VALUES ({', '.join('?' * len(row))})", row)
        return path

    return make


@st.composite
def sqlite_tables(draw):
    def column():
        return st.one_of(draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=2)))

    names = draw(st.permutations(["u", "v", "w", "id", "other"]))
    columns = ", ".join(f"{name} {draw(st.sampled_from(DECLARED))}" for name in names)
    return columns, draw(st.lists(st.tuples(*(column() for _ in names)), max_size=40))


@given(sqlite_tables(), st.sampled_from([512, 4096, 65536]))
def test_sqlite_cells_of_any_type(file, table, page_size):
    path = file(f"PRAGMA page_size = {page_size}; CREATE TABLE edges ({table[0]})", table[1])
    agreed(path, query=QUERY)
    if page_size > 512:  # Else a long text may cut the rows into other batches, of other types.
        agreed(path)


FILL = """; WITH RECURSIVE n(i) AS (SELECT -1500 UNION ALL SELECT i + 1 FROM n WHERE i < 1500)
    INSERT INTO edges (u, v, w) SELECT i * 7919 % 3001 * 1000003, 'v' || i, i / 4.0 FROM n;"""
SHAPES = {
    "three levels": ("PRAGMA page_size = 512; CREATE TABLE edges (u, v, w REAL)" + FILL, True),
    "rowid alias": ("CREATE TABLE edges (v, u INTEGER PRIMARY KEY ON CONFLICT IGNORE, w)" + FILL, True),
    "no alias": ("CREATE TABLE edges (v, u INTEGER PRIMARY KEY DESC, w)" + FILL, True),
    "covering index": ("CREATE TABLE edges (u, v, w, x); CREATE INDEX i ON edges (u, v, w)" + FILL, True),
    "strict": ("CREATE TABLE edges (u ANY, v TEXT, w REAL) STRICT" + FILL, True),
    "auto vacuum": (f"PRAGMA auto_vacuum = 1; CREATE TABLE edges (u, v, w){FILL} DELETE FROM edges WHERE u % 5", True),
    "long tails": (f"CREATE TABLE edges (u, v, w, x){FILL} UPDATE edges SET x = zeroblob(rowid * 3) WHERE u % 7 = 0", True),
    "emptied log": ("PRAGMA journal_mode = WAL; CREATE TABLE edges (u, v, w)" + FILL, True),
    "long heads": (f"CREATE TABLE edges (x, u, v, w){FILL} UPDATE edges SET x = zeroblob(9000) WHERE rowid = 2000", False),
    "added column": (f"CREATE TABLE edges (u, v, w){FILL} ALTER TABLE edges ADD id DEFAULT 4", False),
    "generated": ("CREATE TABLE edges (id AS (u + 1), u, v, w)" + FILL, False),
    "without rowid": ("CREATE TABLE edges (v, u PRIMARY KEY, w) WITHOUT ROWID" + FILL, False),
    "utf-16": ("PRAGMA encoding = 'UTF-16be'; CREATE TABLE edges (u, v, w)" + FILL, False),
    "virtual": ("CREATE VIRTUAL TABLE edges USING fts5 (u, v, w)" + FILL, False),
}  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("small_batches")
def test_sqlite_tables_of_any_shape(file, shape):
    script, from_pages_alone = SHAPES[shape]
    with mock.patch.object(stepping, "is_available", wraps=stepping.is_available) as asked:
        (rows, _), _ = agreed(file(script))
    assert len(rows) > 500
    assert asked.called != from_pages_alone


@given(st.lists(st.tuples(st.integers(1024, 4095), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_pages_are_refused_or_read_as_sqlite_reads_them(file, damage):
    rows = [(i, f"vertex {i}", i / 3) for i in range(60)]
    path = file("PRAGMA page_size = 1024; CREATE TABLE edges (u, v, w)", rows)
    content = bytearray(path.read_bytes())
    for place, byte in damage:
        content[place] = byte
    path.write_bytes(content)
    agreed(path)


def test_a_text_longer_than_the_buffer_is_read(file, monkeypatch):
    monkeypatch.setattr(stepping, "TEXT_BYTES", 4)
    rows = [("a" * size, "b", size) for size in (1, 3, 2, 50, 1)]
    assert read(file("CREATE TABLE edges (u, v, w)", rows), query=QUERY) == rows


def test_a_python_that_hides_its_sqlite_still_reads(file, monkeypatch):
    monkeypatch.setattr(stepping, "_library", dict)
    assert read(file("CREATE TABLE edges (u, v, w)", [(1, 2, 3)]), query=QUERY) == [("1", "2", 3)]


@st.composite
def postgres_tables(draw):
    kinds = draw(st.lists(st.sampled_from(list(POSTGRES)), min_size=4, max_size=4))
    cells = [
        POSTGRES[kind] | st.none() if draw(st.booleans()) else POSTGRES[kind] for kind in kinds
    ]
    columns = ", ".join(map(" ".join, zip(["u", "v", "w", "id"], kinds, strict=True)))
    return columns, draw(st.lists(st.tuples(*cells), max_size=8))


@on("postgres")
def test_postgres_columns_of_any_type(database, source):
    table, query = source(database.url), source(database.url, query=QUERY)

    @settings(max_examples=settings().max_examples // 2)
    @given(postgres_tables())
    def check(drawn):
        database.run("DROP TABLE IF EXISTS edges", f"CREATE TABLE edges ({drawn[0]})")
        database.insert(drawn[1])
        assert outcome(table) == outcome(query) == plain_outcome(table)

    check()


@pytest.mark.parametrize(
    ("database", "weight"),
    [("postgres", "1 / (source - 900)"), ("sqlite", "abs(-9223372036854775807 - (source = 900))")],
    indirect=["database"],
)
def test_a_statement_that_fails_midway(database, weight):
    chain(database, 1000)
    message, _ = agreed(database.url, query=f"SELECT source, target, {weight} AS w FROM edges")
    assert "division by zero" in message or "integer overflow" in message


@on("postgres")
@pytest.mark.usefixtures("small_batches")
def test_postgres_pages_without_live_rows_and_with_late_nulls(database):
    chain(database, 2000)
    database.run("DELETE FROM edges WHERE source BETWEEN 300 AND 900")
    database.run("UPDATE edges SET weight = NULL WHERE source = 1200")
    message, (rows, skipped) = agreed(database.url)
    assert (len(rows), skipped, message[:9]) == (1398, 1, "row 1399,")


@on("postgres")
def test_postgres_is_read_without_adbc(database, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    assert chain(database, 10) == read(database.url, query=QUERY)
