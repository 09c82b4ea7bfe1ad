from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from fedmst.cli import main
from fedmst.export import database as exporting
from fedmst.export.output import Output
from site_agent.sources.sql.writing import Writer
from site_protocol.errors import BadInputError
from tests.databases import database, new_database, postgis  # noqa: F401
from tests.fedmst.export.test_output import LINE, NAMES, PROJECTED, edges, packaged

# ruff: noqa: F811


def test_names_and_carried_columns_arrive_unchanged(database):
    table = edges(
        opened=[date(2024, 5, 1)] * 7,
        seen=[datetime(2024, 5, 1, 12, tzinfo=UTC)] * 7,
        price=[Decimal("1.25")] * 7,
        lit=[True, *[None] * 6],
        **{"odd %s :name": [""] * 7},
    )
    Output(database.url).write(table)
    rows = database.run("SELECT * FROM answer ORDER BY weight")
    assert [row[1] for row in rows] == NAMES
    opened, seen, price, lit, odd = rows[0][5:]
    assert (str(opened), str(price), lit, odd) == ("2024-05-01", "1.25", True, "")
    assert datetime.fromisoformat(str(seen)) == datetime(2024, 5, 1, 12, tzinfo=UTC)


def test_a_table_is_replaced_only_if_asked_and_only_by_a_whole_one(database, monkeypatch):
    Output(database.url, "plan").write(edges(2))
    with pytest.raises(BadInputError, match="already has a table 'plan'; pass --replace"):
        Output(database.url, "plan").check()

    def insert_once(writer, name, rows, insert=Writer.insert):
        if rows["weight"][0].as_py():
            raise KeyboardInterrupt
        insert(writer, name, rows)

    with monkeypatch.context() as patch:
        patch.setattr(exporting, "BATCH_ROWS", 1)
        patch.setattr(Writer, "insert", insert_once)
        for name in "plan", "other":
            with pytest.raises(KeyboardInterrupt):
                Output(database.url, name, replace=True).write(edges(3))
    assert (database.tables(), database.run("SELECT count(*) FROM plan")) == (["plan"], [(2,)])
    Output(database.url, "plan", replace=True).write(edges(3))
    assert database.run("SELECT count(*) FROM plan") == [(3,)]


def test_without_postgis_geometry_is_wkt(database):
    Output(database.url).write(edges(geom=[packaged(PROJECTED, 3035)]))
    assert database.run("SELECT geom FROM answer") == [(f"SRID=3035;{PROJECTED}",)]


def test_postgis_gets_a_geometry_column_with_its_type_and_system(postgis):
    Output(postgis.url, "projected").write(edges(geom=[f"SRID=3035;{PROJECTED}", None]))
    Output(postgis.url, "plain").write(edges(geometry=[LINE]))
    listed = "SELECT f_table_name, f_geometry_column, type, srid FROM geometry_columns ORDER BY 1"
    assert postgis.run(listed) == [
        ("plain", "geometry", "LINESTRING", 4326),
        ("projected", "geom", "LINESTRING", 3035),
    ]
    assert postgis.run("SELECT ST_AsText(geom) FROM projected ORDER BY weight") == [
        (PROJECTED.replace(", ", ",").replace(" (", "("),),
        (None,),
    ]


def test_a_command_never_replaces_the_table_that_it_reads(new_database, capsys):
    url = new_database("sqlite").create([("a", "b", 1), ("a", "b", 2)])
    assert main(["mst", url, "--output", url, "--output-table", "edges", "--replace"]) == 2
    assert "reads the table edges" in capsys.readouterr().err
    assert main(["mst", url, "--output", url]) == 0
