import json
from contextlib import closing
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest

from fedmst import ReadOptions, solve
from fedmst.cli import main
from site_agent.sources import open_source
from site_agent.sources.base import Batch, Source
from site_agent.sources.sql import table_import as importing
from site_agent.sources.sql.table_import import import_edges
from site_protocol.errors import BadInputError
from tests.databases import SERVERS, database, new_database, on  # noqa: F401
from tests.site_agent.sources.sql.reading import read

# ruff: noqa: F811 (fixtures are imported, and then asked for by name)

OLD = [("x", "y", 9.5)]


@pytest.fixture
def load(tmp_path, monkeypatch, capsys):
    """Import lines of CSV. Gives what was printed."""
    monkeypatch.chdir(tmp_path)

    def run(lines, url, *flags, status=0, header="source,target,weight"):
        Path("edges.csv").write_text(f"{header}\n{lines}\n", encoding="utf-8")
        assert main(["import", "edges.csv", url, *flags]) == status
        printed = "".join(capsys.readouterr())
        assert "secret" not in printed
        return printed

    return run


class Batches(Source):
    name = "batches"

    def __init__(self, *batches):
        self._batches = batches

    def batches(self, skip_invalid):
        return (Batch(pa.table(columns)) for columns in self._batches)


def test_names_and_weights_read_back_unchanged(database, load):
    lines = (
        '007,7,2e-12\nn1,N1,0.30000000000000004\n"a,""b""",\\.,-1e300\n😀,NULL,5e-324\ns%s,\\N,1'
    )
    assert "Imported 5 edges into the table edges" in load(lines, database.url)
    with closing(open_source("edges.csv")) as file, closing(open_source(database.url)) as table:
        assert [b.edges for b in table.batches(False)] == [
            b.edges for b in file.batches(False) if b.rows
        ]
    assert database.run("SELECT count(*) FROM edges WHERE source = 'N1'") == [(0,)]


def test_wide_integers_and_ids_are_kept(database, load):
    wide = 9007199254740993
    load(f"{wide},2,{wide},e1\n2,3,4,", database.url, header="u,v,w,id")
    rows = database.run("SELECT source, weight, id FROM edges")
    assert [(str(u), w, i) for u, w, i in rows] == [(str(wide), wide, "e1"), ("2", 4, None)]


def test_the_table_can_have_any_name(database, load):
    name = 'My "50%" roads'
    load("a,b,1", database.url, "--table", name)
    load("b,c,2", database.url, "--table", name, "--append")
    assert database.tables() == [name]
    assert read(database.url, table=name) == [("a", "b", 1), ("b", "c", 2)]


@on(*SERVERS)
def test_the_table_can_be_in_another_schema(database, load):
    table = database.schema("Other") + ".roads"
    load("a,b,1", database.url, "--table", table)
    assert (database.tables(), read(database.url, table=table)) == ([], [("a", "b", 1)])


def test_an_existing_table_is_changed_only_as_asked(database, load):
    url = database.create(OLD)
    assert "--replace or --append" in load("a,b,1", url, status=2)
    assert "not both" in load("a,b,1", url, "--replace", "--append", status=2)
    assert read(url) == OLD
    load("a,b,1", url, "--append")
    assert read(url) == [*OLD, ("a", "b", 1)]
    load("c,d,2", url, "--replace")
    assert (read(url), database.tables()) == ([("c", "d", 2)], ["edges"])


def test_rows_are_added_under_the_table_s_own_column_names(database, load):
    database.run("CREATE TABLE edges (cost NUMERIC(9, 2), vertex_2 INTEGER, vertex_1 INTEGER)")
    load("1,2,0.25", database.url, "--append")
    assert database.run("SELECT vertex_1, vertex_2, cost FROM edges") == [(1, 2, 0.25)]
    assert "no column id" in load("1,2,3,4", database.url, "--append", header="u,v,w,id", status=2)


@pytest.mark.parametrize(
    ("database", "names", "weights", "line"),
    [
        *((kind, "INTEGER", "INTEGER", "007,8,1") for kind in ("sqlite", *SERVERS)),
        *(
            (kind, "INTEGER", "DOUBLE PRECISION", f"7,8,{2**53 + 1}")
            for kind in ("sqlite", *SERVERS)
        ),
        *(
            (kind, *case)
            for kind in SERVERS
            for case in (
                ("INTEGER", "INTEGER", "7,8,1.5"),
                ("INTEGER", "INTEGER", "secret,8,1"),
                ("CHAR(3)", "INTEGER", "secret,8,1"),
                ("TEXT", "FLOAT(24)", "a,b,0.1"),
                ("TEXT", "NUMERIC(9, 2)", "a,b,0.125"),
            )
        ),
    ],
    indirect=["database"],
)
def test_rows_that_a_column_would_change_are_not_added(database, tmp_path, names, weights, line):
    (file := tmp_path / "more.csv").write_text(f"u,v,w\n{line}\n")
    url = database.create([("1", "2", 3)], names, weights)
    with pytest.raises(BadInputError) as caught:
        import_edges(open_source(file), url, existing="append")
    assert "secret" not in caught.value.message
    assert read(database.url) == [("1", "2", 3)]


@on("mysql")
def test_nothing_is_added_where_it_could_not_be_taken_back(database, load):
    database.create(OLD)
    database.run("ALTER TABLE edges ENGINE = MyISAM")
    assert "could not be undone" in load("a,b,1", database.url, "--append", status=2)


def test_a_view_is_not_replaced(database, load):
    database.create(OLD, table="roads")
    database.run("CREATE VIEW edges AS SELECT * FROM roads")
    assert "is a view" in load("a,b,1", database.url, "--replace", status=2)


def test_a_bad_row_stops_the_import_unless_it_is_skipped(database, load):
    lines = "a,b,1\nsecret,c,NaN"
    assert "column weight" in load(lines, database.create(OLD), "--replace", status=2)
    assert read(database.url) == OLD
    done = json.loads(load(lines, database.url, "--replace", "--skip-invalid", "--json"))
    assert (done["rows"], done["skipped"], read(database.url)) == (1, 1, [("a", "b", 1)])


@pytest.mark.parametrize(
    ("table", "existing"), [("edges", "replace"), ("edges", "append"), ("new", "refuse")]
)
def test_an_interrupt_midway_leaves_the_database_as_it_was(database, monkeypatch, table, existing):
    monkeypatch.setattr(importing, "BATCH_ROWS", 2)
    told = []

    def progress(done, total):
        told.append((done, total))
        if done == 4:
            raise KeyboardInterrupt

    edges = Batches({"source": [1] * 5, "target": [2] * 5, "weight": [3] * 5})
    with pytest.raises(KeyboardInterrupt):
        import_edges(edges, database.create(OLD), table, existing, progress=progress)
    assert told == [(5, None), (2, 5), (4, 5)]
    assert (database.tables(), read(database.url)) == (["edges"], OLD)


def test_a_late_batch_decides_the_types_too(database):
    first = {"source": [1], "target": [2], "weight": [3]}
    import_edges(Batches(first, {"source": ["007"], "target": [2], "weight": [0.5]}), database.url)
    assert database.run("SELECT * FROM edges") == [("1", "2", 3), ("007", "2", 0.5)]


def test_a_failure_leaves_no_new_sqlite_file(tmp_path):
    wide, half = ({"source": [1], "target": [2], "weight": [w]} for w in (2**53 + 1, 0.5))
    with pytest.raises(BadInputError, match="would round"):
        import_edges(Batches(wide, half), f"sqlite:///{tmp_path}/new.db")
    assert not list(tmp_path.iterdir())


def test_a_path_serves_for_an_sqlite_file_and_a_header_for_no_edges(load):
    load("", "roads.db")
    load("a,b,0.5", "roads.db", "--append")
    assert read("roads.db") == [("a", "b", 0.5)]
    assert "unable to open" in load("a,b,1", "sqlite:///no/such/folder.db", status=2)
    assert "a database URL looks like" in load("a,b,1", "edges.csv", status=2)


def test_the_sheet_and_the_table_are_named_apart(tmp_path):
    book = openpyxl.Workbook()
    for row in (("a", "b", "km"), ("x", "y", 2)):
        (book["Rail"] if "Rail" in book else book.create_sheet("Rail")).append(row)
    book.save(tmp_path / "net.xlsx")
    url = f"sqlite:///{tmp_path}/net.db"
    flags = ["--sheet", "Rail", "--table", "lines", "--columns", "a,b,km"]
    assert main(["import", str(tmp_path / "net.xlsx"), url, *flags]) == 0
    assert read(url, table="lines") == [("x", "y", 2)]


def test_a_query_of_one_database_is_imported_into_a_named_table(tmp_path):
    (file := tmp_path / "roads.csv").write_text("source,target,weight\na,b,1\nb,c,7\n")
    whole, light = str(tmp_path / "whole.db"), str(tmp_path / "light.db")
    assert main(["import", str(file), whole]) == 0
    query = "SELECT * FROM edges WHERE weight < 5"
    assert main(["import", whole, light, "--query", query, "--table", "light"]) == 0
    assert solve(light, read=ReadOptions(table="light")).result.total_weight == 1


def test_the_unit_that_the_table_loses_is_warned_of(load, caplog):
    load("a,b,1", "plain.db")
    assert not caplog.text
    load("a,b,1", "metres.db", header="source,target,length_m")
    assert "the weights are in m, which the table does not record" in caplog.text
