import datetime
import sys

import openpyxl
import pytest

from tests.site_agent.sources.reading import read, refusal, skipped

HEADER = ["Source", "Target", "Weight"]
TABLE = [HEADER, ["a", 7, 1.5], [7, "007", 2]]
EDGES = [("a", "7", 1.5), ("7", "007", 2)]


@pytest.fixture
def book(tmp_path):
    def write(hidden=(), **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        TABLE[1:],
        [["Roads"], ["as of", datetime.date(2024, 1, 1)], [], *TABLE],
        [[], *([None, row[0], None, *row[1:]] for row in TABLE)],
        [HEADER, [" a ", "7", "1,5"], [], [7.0, "007", " 2"]],
    ],
    ids=["clean", "no header", "title", "empty columns", "numbers as text"],
)
def test_a_sheet_as_people_lay_it_out(book, rows):
    assert read(book(Sheet1=rows)) == EDGES


def test_the_sheet_with_the_edges_is_found(book):
    other = [HEADER, ["x", "y", 9]]
    assert read(book(Notes=[["by", "us"]], Towns=[["name", "size"], ["a", 1]], R=TABLE)) == EDGES
    assert read(book(Old=other, Edges=TABLE)) == EDGES
    assert read(book(Old=other, New=TABLE, hidden=["Old"])) == EDGES
    assert read(book(Old=other, New=TABLE), table="new") == EDGES
    assert "no sheet 'x'" in refusal(book(New=TABLE), table="x")


@pytest.mark.parametrize(
    "rival",
    [TABLE, TABLE[1:], [["from", "to", "cost", "length"], ["secret", "b", 1, 2]]],
    ids=["headed", "bare", "not understood"],
)
def test_no_sheet_is_chosen_over_another_that_may_hold_the_edges(book, rival):
    assert "--table" in refusal(book(One=TABLE, Two=rival))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["secret", "b", "=1+1"], "column Weight: the weight is missing"),
        (["secret", "b", datetime.date(2024, 5, 1)], "column Weight: the weight is not a number"),
        (["secret", "b", True], "column Weight: the weight is not a number"),
        ([12345678901234567, "secret", 1], "a number too long for a sheet"),
    ],
)
def test_a_bad_row_is_refused_with_its_sheet_and_number(book, row, cause):
    path = book(Roads=[*TABLE, [], row])
    assert refusal(path).startswith("book.xlsx: sheet 'Roads', row 5")
    assert cause in refusal(path)
    assert (read(path, skip_invalid=True), skipped(path)) == (EDGES, 1)


def test_text_that_may_be_grouped_by_points_needs_the_option(book):
    path = book(Sheet1=[HEADER, ["a", "b", "1.500"], ["b", "c", 7]])
    assert "--decimal" in refusal(path)
    assert read(path, decimal=",") == [("a", "b", 1500), ("b", "c", 7)]


def test_a_name_that_has_become_a_date_gets_a_warning(book, caplog):
    read(book(Sheet1=[*TABLE, [datetime.date(2024, 3, 1), "a", 1]]))
    assert "some names are dates" in caplog.text


def test_an_empty_workbook_is_refused_and_a_header_alone_is_not(book):
    assert "no cells" in refusal(book(Sheet1=[]))
    assert read(book(Sheet1=[HEADER])) == []


def test_a_stray_cell_in_the_far_corner_does_not_take_all_memory(book):
    workbook = openpyxl.load_workbook(path := book(Sheet1=TABLE))
    workbook.active["XFD1048576"] = "x"
    workbook.save(path)
    assert "stray cells" in refusal(path)


def test_text_saved_under_a_workbooks_name_is_text(save):
    assert read(save("u\tv\tw\na\tb\t1\n", "export.xls")) == [("a", "b", 1)]


def test_a_missing_reader_names_the_extra(book, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "fedmst[excel]" in refusal(book(Sheet1=TABLE))
