"""A table's other columns: tested and carried from every kind of source, in their own types."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal

import networkx as nx
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fedmst
from fedmst import BadInputError, LocalFederation, Mst, ReadOptions, Run
from fedmst.export.output import Output
from tests.databases import database, new_database, on  # noqa: F401
from tests.services.rig import command

LINKS = pa.table(
    {
        "source": ["a", "b", "a", "c"],
        "target": ["b", "c", "c", "d"],
        "weight": [1, 2, 5, 7],
        "capacity": [10, 100, 400, None],
        "status": ["built", "planned", "built", "it's"],
    }
)
PLAN = Mst(where="capacity>=100", built_where="status=built", carry=["capacity", "status"])


def edges(run):
    return run.model_dump(mode="json")["result"]["edges"]


def assert_planned(run):
    assert (run.result.total_weight, run.result.components) == (2, 2)
    assert [(edge["built"], edge["attributes"]) for edge in edges(run)] == [
        (True, {"capacity": 400, "status": "built"}),
        (False, {"capacity": 100, "status": "planned"}),
    ]


def star(values):
    """A table whose tree has every row, in order, with these values in the column `x`."""
    count = len(values)
    ends = {"source": ["hub"] * count, "target": [f"v{i}" for i in range(count)]}
    return pa.table(ends | {"weight": range(count), "x": values})


def star_file(path, cells, delimiter=","):
    rows = [("source", "target", "weight", "x")]
    rows += [("hub", f"v{i}", str(i), cell) for i, cell in enumerate(cells)]
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows))
    return path


def passing(source, *tests, read=ReadOptions()):  # noqa: B008
    return fedmst.solve(source, Mst(where=list(tests)), read).to_arrow()["weight"].to_pylist()


def carried(source):
    return fedmst.solve(source, Mst(carry="x")).to_arrow()["attributes"].flatten()[0]


def graph():
    rows = [{k: v for k, v in row.items() if v is not None} for row in LINKS.to_pylist()]
    return nx.Graph([(row.pop("source"), row.pop("target"), row) for row in rows])


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx", "json", "graphml", "gml", "gexf"])
def test_files(kind, tmp_path):
    path = tmp_path / f"links.{kind}"
    if kind == "csv":
        pyarrow.csv.write_csv(LINKS, path)
    elif kind in ("graphml", "gml", "gexf"):
        getattr(nx, f"write_{kind}")(graph(), path)
    else:
        Output(str(path)).write(LINKS)
    assert_planned(fedmst.solve(path, PLAN))


def test_frames_graphs_and_parts_of_a_table():
    categories = LINKS.to_pandas().astype({"status": "category", "capacity": "Int64"})
    for source in LINKS, LINKS.to_pandas(), categories, graph():
        assert_planned(fedmst.solve(source, PLAN))
    with LocalFederation(LINKS, ReadOptions(split_by="status")) as sites:
        assert sites.solve().result.total_weight == 10
        assert_planned(sites.solve(PLAN))
        assert sites.solve(Mst(where="weight>1")).result.total_weight == 14


def test_databases_and_what_import_keeps(database, tmp_path, capsys):  # noqa: F811
    pyarrow.csv.write_csv(LINKS, file := tmp_path / "links.csv")
    assert command(capsys, "import", file, database.url, "--all-attributes")[0] == 0
    assert_planned(fedmst.solve(database.url, PLAN))
    for value in "it's", "x' OR '1'='1", "'; DROP TABLE edges; --":
        assert passing(database.url, f"status={value}") == [7] * (value == "it's")
    appending = "import", file, database.url, "--append", "--attributes"
    assert command(capsys, *appending, "capacity")[0] == 0
    assert database.run("SELECT count(capacity), count(status) FROM edges") == [(6, 4)]
    assert "cannot be kept" in command(capsys, *appending, "Weight")[1]["error"]["message"]


@on("postgres", "mysql")
@pytest.mark.parametrize("columnar", ["on", "off"])
def test_a_server_s_types(database, columnar):  # noqa: F811
    time = "TIMESTAMP" if database.kind == "postgres" else "DATETIME"
    database.run(
        "CREATE TABLE edges (source TEXT, target TEXT, weight INT, lit BOOLEAN, opened DATE, "
        f"seen {time}, km NUMERIC(6, 2), loss FLOAT4)",
        "INSERT INTO edges VALUES ('a', 'b', 1, true, '2019-05-01', '2020-01-02 03:04:05', 9.5, "
        "0.1), ('b', 'c', 2, false, '2021-05-01', NULL, 10.25, 0.2), "
        "('c', 'd', 3, NULL, NULL, NULL, NULL, NULL)",
    )
    url = f"{database.url}{'&' if '?' in database.url else '?'}columnar={columnar}"
    with LocalFederation(url) as sites:
        run = sites.solve(Mst(carry=["lit", "opened", "seen", "km", "loss"]))
        first, _, last = run.to_arrow()["attributes"].to_pylist()
        assert [*first.values()] == [
            True,
            date(2019, 5, 1),
            datetime(2020, 1, 2, 3, 4, 5),
            9.5,
            0.1,
        ]
        assert set(last.values()) == {None}
        for test in "lit=1", "opened<2020-01-01", "seen>=2020-01-02T03:00", "km<10", "loss=0.1":
            assert sites.solve(Mst(where=test)).result.total_weight == 1


@pytest.mark.parametrize(
    ("values", "test", "rows"),
    [
        ([1, None, 3], "x!=1", [2]),
        ([1.5, float("nan"), 3.0], "x != 3", [0]),
        (["a", "", None, "b"], "x!=a", [3]),
        ([1, 2, 3], "x<2.5", [0, 1]),
        ([2**53, 2**53 + 1], f"x={2**53 + 1}", [1]),
        ([2**53, 2**53 + 1], f"x>{2**53}.5", [1]),
        ([2**53, 2**53 + 1], f"x={2**53}.5", []),
        ([-1, 0, 1], "x>=1e-999", [2]),
        ([1, 2], "x<1e30", [0, 1]),
        (pa.array([0.1, 0.2], pa.float32()), "x=0.1", [0]),
        ([Decimal("0.10"), Decimal("0.30")], "x>=0.3", [1]),
        (["12", "A1"], "x='12'", [0]),
        ([12, 13], '"x" = "12"', [0]),
        (["a b", "a=b"], "x= a=b ", [1]),
        ([True, False, None], "x=false", [1]),
        ([date(2019, 1, 1), date(2021, 1, 1)], "x>2020-06-30", [1]),
        ([datetime(2020, 1, 1, h, tzinfo=UTC) for h in (9, 11)], "x>2020-01-01T10:00", [1]),
        ([datetime(2020, 1, 1, h, tzinfo=UTC) for h in (9, 11)], "x>2020-01-01T10:00+02", [0, 1]),
        ([None, None], "x!=1", []),
    ],
)
def test_which_rows_pass(values, test, rows):
    assert passing(star(values), test) == rows


@pytest.mark.parametrize(
    ("values", "test", "message"),
    [
        (["10", "9"], "x>9", "holds text, which cannot be compared with the number 9"),
        ([10, 9], "x>high", "holds numbers, which cannot be compared with the text 'high'"),
        ([10, 9], "x>'9'", "holds numbers"),
        ([date(2020, 1, 1)], "x>soon", "holds dates or times"),
        ([True], "x=yes please", "holds true or false"),
        ([[1], [2]], "x=1", "can be carried, but not tested"),
        ([1], "y=1", "there is no column 'y' among"),
    ],
)
def test_a_test_that_makes_no_sense_is_refused(values, test, message):
    with pytest.raises(BadInputError, match=message):
        passing(star(values), test)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["10", "9", ""], [10, 9, None]),
        (["10", "NA", "-2.50"], [10.0, None, -2.5]),
        (["10", "007", "1.50"], ["10", "007", "1.50"]),
        (["none", "NA"], ["none", "NA"]),
        (["1", "9" * 20], ["1", "9" * 20]),
    ],
)
def test_a_text_file_s_column_has_the_type_of_all_its_cells(cells, values, tmp_path):
    got = carried(star_file(tmp_path / "x.csv", cells)).to_pylist()
    assert (got, list(map(type, got))) == (values, list(map(type, values)))


def test_a_decimal_comma(tmp_path):
    path = star_file(tmp_path / "x.csv", ["2,5", "1.000,5", "3"], delimiter=";")
    assert passing(path, "x>2.7", read=ReadOptions(decimal=",")) == [1, 2]
    assert passing(star_file(path, ["2,5", "3"], delimiter=";"), "x<2.7") == [0]
    with pytest.raises(BadInputError, match=r"row 3: .*three decimals or thousands.*--decimal"):
        passing(star_file(path, ["3", "1.000"], delimiter=";"), "x>2")


def test_a_cell_that_streaming_drops_still_decides_the_type(tmp_path, monkeypatch):
    path = tmp_path / "x.csv"
    path.write_text("source,target,weight,x\na,b,1,5\na,b,2,five\na,b,3,6\n")
    monkeypatch.setenv("FEDMST_STREAM_ROWS", "1")
    assert carried(path).to_pylist() == ["5"]
    with pytest.raises(BadInputError, match="holds text"):
        passing(path, "x>1")


def test_a_folder_s_name_is_a_column(tmp_path):
    for year, rows in (2019, slice(0, 1)), (2021, slice(1, 2)):
        (folder := tmp_path / f"year={year}").mkdir()
        pq.write_table(LINKS[rows], folder / "part.parquet")
    assert passing(tmp_path, "year>2020") == [2]


def test_a_format_without_columns_has_none(tmp_path):
    (path := tmp_path / "ring.gr").write_text("p sp 2 1\na 1 2 5\n")
    with pytest.raises(BadInputError, match="there is no column 'x'"):
        carried(path)


def test_carried_values_keep_their_types_in_the_share_the_answer_and_json(tmp_path, capsys):
    value = {"day": date(2020, 1, 2), "raw": b"\xff\0", "cost": Decimal("1.50"), "tags": ["a"]}
    source = star([value]).flatten().rename_columns(["source", "target", "weight", *value])
    with LocalFederation(source, state=tmp_path) as sites:
        run = sites.solve(Mst(carry=[*value]))
    assert run.to_arrow()["attributes"].to_pylist() == [value]
    spelled = {"day": "2020-01-02", "raw": "ff00", "cost": 1.5, "tags": ["a"]}
    assert json.loads(run.model_dump_json())["result"]["edges"][0]["attributes"] == spelled
    assert edges(Run.model_validate_json(run.model_dump_json())) == edges(run)
    _, share = command(capsys, "site", "share", "--state", tmp_path)
    assert (share["edges"][0]["attributes"], share["what_if"]) == (spelled, False)
    _, audit = command(capsys, "site", "audit", "--state", tmp_path, "--run", run.id)
    assert audit["messages"][-1]["reply"]["edges"]["attributes"] == [spelled]


@pytest.mark.parametrize(
    ("other", "joined"), [(2.5, [1.0, 2.5]), ("b", ["1", "b"]), (None, [1, None])]
)
def test_sites_that_carry_a_column_in_different_types(other, joined):
    second = pa.table({"source": ["hub"], "target": ["z"], "weight": [5], "x": [other]})
    assert carried({"one": star([1]), "two": second}).to_pylist() == joined


def test_vertices_go_by_their_aliases(tmp_path):
    (aliases := tmp_path / "aliases.csv").write_text("a,Ash\nb,Birch\n")
    question = Mst(ban=[{"source": "Birch", "target": "Ash"}], avoid="d", where="capacity>0")
    assert fedmst.solve(LINKS, question, ReadOptions(aliases=aliases)).result.total_weight == 7


def test_a_text_file_s_truth_values_may_be_in_any_case(tmp_path):
    path = star_file(tmp_path / "lit.csv", ["TRUE", "False", "true", ""])
    assert passing(path, "x=true") == passing(path, "x=True") == passing(path, "x!=false") == [0, 2]
    assert passing(path, "x='true'") == [2]
