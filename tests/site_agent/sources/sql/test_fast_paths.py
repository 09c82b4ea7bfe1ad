"""Each columnar path gives the values and the errors of the plain one."""

import itertools
import sqlite3
import sys
from contextlib import closing
from decimal import Decimal
from functools import cache
from types import SimpleNamespace
from unittest import mock

import pytest
import sqlalchemy as sa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from site_agent.sources import ReadOptions, open_source
from site_agent.sources.sql.postgres import aggregates, copying
from site_agent.sources.sql.sqlite import library, pages, stepping
from site_protocol.errors import BadInputError, FedmstError
from tests.databases import on
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import BOTH_PATHS, chain, read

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


def plainly(url):
    return sa.make_url(url).update_query_dict({"columnar": "off"}).render_as_string(False)


def agreed(location, **options):
    url = location if isinstance(location, str) else f"sqlite:///{location}"
    with (
        closing(open_source(url, ReadOptions(**options))) as fast,
        closing(open_source(plainly(url), ReadOptions(**options))) as plain,
    ):
        found = outcome(fast)
        assert found == outcome(plain)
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
    return columns, draw(st.lists(st.tuples(*(column() for _ in names)), max_size=20))


@given(sqlite_tables(), st.sampled_from([512, 4096, 65536]))
def test_sqlite_cells_of_any_type(file, table, page_size):
    path = file(f"PRAGMA page_size = {page_size}; CREATE TABLE edges ({table[0]})", table[1])
    agreed(path, query=QUERY)
    if page_size > 512:  # Else a long text may cut the rows into other batches, of other types.
        agreed(path)


FILL = """WITH RECURSIVE n(i) AS (SELECT -700 UNION ALL SELECT i + 1 FROM n WHERE i < 700)
    INSERT INTO edges (u, v, w) SELECT i * 7919 % 3001 * 1000003, 'v' || i, i / 4.0 FROM n"""


def filled(columns="(u, v, w)", pragma="user_version = 1", then=""):
    return f"PRAGMA {pragma}; CREATE TABLE edges {columns}; {FILL}; {then}"


FROM_PAGES = {
    "three levels": filled("(u, v, w REAL)", "page_size = 512"),
    "wide pages": filled(pragma="page_size = 65536"),
    "emptied log": filled(pragma="journal_mode = WAL"),
    "auto vacuum": filled(pragma="auto_vacuum = 1", then="DELETE FROM edges WHERE u % 5 < 1"),
    "rowid alias": filled("(v, u INTEGER PRIMARY KEY ON CONFLICT IGNORE, w)"),
    "no alias": filled("(v, u INTEGER PRIMARY KEY DESC, w)"),
    "key of two columns": filled("(u INTEGER, v, w, PRIMARY KEY (u, v))"),
    "negative rowids": filled(then="UPDATE edges SET rowid = -rowid * 999999999999"),
    "covering index": filled("(u, v, w, x)", then="CREATE INDEX i ON edges (u, v, w)"),
    "strict": filled("(u ANY, v TEXT, w REAL) STRICT"),
    "long tails": filled(
        "(u, v, w, x)", then="UPDATE edges SET x = zeroblob(iif(rowid % 7, 0, rowid * 7))"
    ),
    "dropped column": filled("(x, u, v, w)", then="ALTER TABLE edges DROP x"),
    "unused new column": filled(then="ALTER TABLE edges ADD x DEFAULT 4"),
    "infinite": filled(then="UPDATE edges SET w = iif(u % 9, 1, 9e999)"),
}
THROUGH_SQLITE = {
    "long heads": filled("(x, u, v, w)", then="UPDATE edges SET x = zeroblob(9000) WHERE w = 99"),
    "last rowid": filled(then=f"UPDATE edges SET rowid = {2**63 - 1} WHERE rowid = 5"),
    "added column": filled(then="ALTER TABLE edges ADD id DEFAULT 4"),
    "generated": filled("(id AS (u + 1), u, v, w)"),
    "without rowid": filled("(v, u PRIMARY KEY, w) WITHOUT ROWID"),
    "utf-16": filled(pragma="encoding = 'UTF-16be'"),
    "view": filled(then="ALTER TABLE edges RENAME TO e; CREATE VIEW edges AS SELECT * FROM e"),
    "virtual": f"CREATE VIRTUAL TABLE edges USING fts5 (u, v, w); {FILL}",
}
SHAPES = FROM_PAGES | THROUGH_SQLITE


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("small_batches")
def test_sqlite_tables_of_any_shape(file, shape):
    with mock.patch.object(stepping, "read", wraps=stepping.read) as asked:
        _, (rows, _) = agreed(file(SHAPES[shape]))
    assert len(rows) > 500
    assert asked.called == (shape in THROUGH_SQLITE)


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


def field_at(offset):
    """`library.handle`, for a Python in whose connections another field has taken that place."""
    start = object.__basicsize__ + offset
    return lambda connection: library.ADDRESS.from_address(id(connection) + start).value


@BOTH_PATHS
@pytest.mark.parametrize(
    ("owner", "name", "value", "cause"),
    [
        (library, "_SIGNATURES", {"hidden": (None,)}, "sqlite3_hidden"),
        (sqlite3, "sqlite_version", "2.0", "is not Python's"),
        *((library, "handle", field_at(offset), "laid out") for offset in (8, 16, 24, 32)),
    ],
)
def test_a_python_that_hides_its_sqlite_still_reads_and_says_so(
    file, monkeypatch, caplog, way, owner, name, value, cause
):
    assert library.functions() and not caplog.text
    url = file("CREATE TABLE edges (u, v, w)", [(1, 2, 3)])
    monkeypatch.setattr(owner, name, value)
    monkeypatch.setattr(library, "functions", cache(library.functions.__wrapped__))
    assert read(url, **way) == read(url, **way) == [("1", "2", 3)]
    assert caplog.text.count("public interface") == 1 and cause in caplog.text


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
    plain = source(plainly(database.url))

    @settings(max_examples=settings().max_examples // 4)
    @given(postgres_tables())
    @example(("u numeric, v int2, w int2, id int2", [(Decimal("NaN"), 1, 1, 1)]))
    def check(drawn):
        database.run("DROP TABLE IF EXISTS edges", f"CREATE TABLE edges ({drawn[0]})")
        database.insert(drawn[1])
        assert outcome(table) == outcome(query) == outcome(plain)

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


@on("sqlite", "postgres")
@BOTH_PATHS
def test_the_owner_can_turn_them_off_also_for_partitions(database, source, monkeypatch, way):
    rows = chain(database, 10)
    for path in (pages, stepping, aggregates, copying):
        monkeypatch.delattr(path, "read")
    edges = source(plainly(database.url), partition_by="source", **way)
    assert triples(edges) == [row for part in edges.partitions(2) for row in triples(part)] == rows


@on("postgres")
@pytest.mark.usefixtures("small_batches")
def test_postgres_rows_that_a_policy_hides_stay_hidden(database):
    chain(database, 1000)
    database.run(
        "ALTER TABLE edges ENABLE ROW LEVEL SECURITY",
        "CREATE POLICY some_rows ON edges USING (source % 10 = 0)",
    )
    (rows, _), _ = agreed(database.account("SELECT ON edges"))
    assert len(rows) == 100


@on("postgres")
def test_postgres_children_are_read_with_their_parent(database):
    chain(database, 3)
    chain(database, 1000, "child")
    database.run("ALTER TABLE child INHERIT edges")
    (rows, _), _ = agreed(database.url)
    assert len(rows) == 1003


@on("postgres")
def test_without_adbc_s_private_reader_its_public_one_is_used(database, monkeypatch, caplog):
    rows = chain(database, 500)
    assert read(database.url, query="SELECT * FROM edges") == rows and not caplog.text

    def public_only(cursor):
        return batches(SimpleNamespace(fetch_record_batch=cursor.fetch_record_batch))

    batches = copying._batches
    monkeypatch.setattr(copying, "_batches", public_only)
    copying._log_fallback.cache_clear()
    assert read(database.url, query="SELECT * FROM edges") == rows
    assert "ADBC is read through its public interface" in caplog.text
    failing = "SELECT source, target, 1 / (weight - 2800) AS weight FROM edges"
    with pytest.raises(FedmstError):
        read(database.url, query=failing)
