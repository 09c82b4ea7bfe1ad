import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from fedmst.cli import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("north.csv").write_text("From;To;Cost\n1;2;1,5\n2;3;\n2;4;7\n")
    Path("west.mtx").write_text("%%MatrixMarket matrix coordinate real symmetric\n3 3 1\n2 1 9\n")
    with closing(sqlite3.connect("roads.db")) as database:
        database.execute("CREATE TABLE edges AS SELECT '4' AS u, 'x' AS v, 2 AS w")


@pytest.fixture
def inspect(capsys):
    def run(*arguments, status=0):
        assert main(["inspect", *arguments, "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


def test_each_source_is_shown_as_it_was_understood(inspect):
    found = inspect("north.csv", "south=sqlite:///roads.db", "west.mtx")
    assert found["sites"]["north"] == {
        "format": "delimited text",
        "columns": {"source": "From", "target": "To", "weight": "Cost"},
        "types": {},
        "details": {"encoding": "utf-8", "delimiter": "semicolon", "header": "row 1"},
        "read_as": {"source": "integer", "target": "integer", "weight": "float"},
        "rules": [],
        "direction": None,
        "notices": [],
        "rows": 2,
        "bad_rows": 1,
        "first_bad_row": "north.csv: row 3, column Cost: the weight is missing; "
        "mend the row, or pass --skip-invalid",
        "least_weight": 1.5,
        "greatest_weight": 7,
        "vertices": 3,
        "shared_vertices": 3,
        "overlap": {"west": 2, "south": 1},
        "unit": None,
        "suggested_aliases": {},
    }
    west = found["sites"]["west"]
    assert (west["rows"], west["vertices"], west["least_weight"]) == (1, 3, 9)
    totals = [found[key] for key in ("rows", "bad_rows", "vertices", "shared_vertices", "warnings")]
    assert totals == [4, 1, 5, 3, []]


def test_the_text_has_the_same_facts(capsys):
    assert main(["inspect", "north.csv", "roads.db"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "weight column Cost, read as float, from 1.5 to 7.0" in lines
    assert "shared 1 (1 with roads)" in lines
    assert lines[-1] == "2 sites: rows 3, bad rows 1, vertices 4, shared 1"


def test_a_site_that_shares_nothing_and_names_that_look_alike_are_warned_of(capsys):
    Path("east.csv").write_text("u,v,w\n001,2.0,1\nZürich,ZU\u0308RICH,1\n", "utf-8")
    Path("empty.csv").write_text("u,v,w\n")
    assert main(["inspect", "north.csv", "roads.db", "east.csv", "empty.csv"]) == 0
    warnings = capsys.readouterr().err
    assert "site east shares no vertex" in warnings and "site empty shares" not in warnings
    assert "site empty has no edges" in warnings
    assert "6 vertices look like others but are distinct, as '1' and '001'" in warnings


def test_the_flags_for_reading_apply_and_one_site_shares_with_nobody(inspect):
    assert inspect("north.csv", "--unweighted")["bad_rows"] == 0
    assert inspect("north.csv")["warnings"] == []
    assert list(inspect("north.csv", "--split-by", "From")["sites"]) == ["1", "2"]


def test_a_source_that_cannot_be_read_is_named(inspect):
    error = inspect("north.csv", "--columns", "From,To,km", status=2)["error"]
    assert error["site"] == "north" and "no column 'km'" in error["message"]


@pytest.mark.parametrize(
    "location", ["https://me:secret@site.invalid", "nosuchdb://me:secret@db.invalid/roads"]
)
def test_no_password_is_shown(capsys, location):
    assert main(["inspect", location, "--json"]) == 2
    assert "secret" not in "".join(capsys.readouterr())
