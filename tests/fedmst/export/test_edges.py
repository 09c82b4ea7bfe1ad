import csv
import json
import os

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from coordinator.downloads import text
from fedmst.export import plain
from fedmst.export.output import Output
from site_agent.sources import read_listed_edges
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import read

SUFFIXES = [".csv", ".json", ".parquet", ".graphml"]
FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", " =1", "\rx", "＝1"]
AWKWARD = [
    *FORMULAS,
    "'=1",
    "'",
    "007",
    "7.0",
    "-7",
    "NA",
    "#a",
    " ",
    "a\r\nb",
    "e\u0301",
    "source",
]
NAMES = (
    st.sampled_from(AWKWARD)
    | st.text("a7'=-\"\\,;| \t\r\n#<&\xa0\ufeff", min_size=1, max_size=5)
    | st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1, max_size=3)
)
WEIGHTS = [st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False, allow_infinity=False)]
ROWS = st.one_of(
    st.lists(st.tuples(NAMES, NAMES, NAMES, weights, st.none() | NAMES), max_size=4)
    for weights in WEIGHTS
)


def write_edges(edges, path):
    Output(str(path)).write(edges)


def table(*rows):
    names = ("site", "source", "target", "weight", "id")
    return pa.table({name: [row[i] for row in rows] for i, name in enumerate(names)})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("output")


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(ROWS)
@example([("s", name, name, 1.0, name) for name in AWKWARD])
@example([("s", "1.0", "2", 1.234, None), ("s", "Total", "3", -0.0, None)])
@example([("s", "1", "2", 1, None), ("s", "Total", "3", 1, None)])
def test_output_reads_back_unchanged(folder, suffix, rows):
    edges, path = table(*rows), folder / f"tree{suffix}"
    write_edges(edges, path)
    back = read_listed_edges(path).select(edges.column_names)
    assert repr(back.to_pylist()) == repr(edges.to_pylist())
    assert read(path) == [row[1:4] for row in rows]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_many_batches_integer_names_and_weights_that_no_type_holds(folder, monkeypatch, suffix):
    for module in plain, text:
        monkeypatch.setattr(module, "BATCH_ROWS", 2)
    weights = [str(2**53 + 1), "0.5", "-3"]
    write_edges(table(*(("s", i, 9, w, i) for i, w in enumerate(weights))), folder / f"t{suffix}")
    back = read_listed_edges(folder / f"t{suffix}")
    assert back["weight"].to_pylist() == weights
    assert back["source"].to_pylist() == back["id"].to_pylist() == ["0", "1", "2"]


@pytest.mark.parametrize("name", FORMULAS)
def test_a_name_like_a_formula_stays_text(folder, name):
    write_edges(table((name, name, "-7", -1, name)), folder / "tree.csv")
    with (folder / "tree.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file))[1] == [f"'{name}", f"'{name}", "-7", "-1", f"'{name}"]


def test_such_a_name_reads_back_after_the_columns_were_rearranged(folder):
    (folder / "edited.csv").write_text("Note,ID,Weight,Source,Target,Site\nx,,1,'=a,b,s\n")
    assert read_listed_edges(folder / "edited.csv")["source"].to_pylist() == ["=a"]


def test_other_programs_read_the_output(folder):
    edges = table(("s", 7, 'é"\n', 0.1, None))
    write_edges(edges, folder / "tree.json")
    assert json.loads((folder / "tree.json").read_bytes()) == [
        {"site": "s", "source": "7", "target": 'é"\n', "weight": 0.1, "id": None}
    ]
    write_edges(edges, folder / "tree.GraphML")
    graph = nx.read_graphml(folder / "tree.GraphML")
    assert list(graph.edges(data=True)) == [("7", 'é"\n', {"site": "s", "weight": 0.1})]


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "tree.graphml"
    path.write_text("old")
    with pytest.raises(BadInputError, match="control character"):
        write_edges(table(("s", "\x01", "b", 1, None)), path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(BadInputError, match="No space left"):
        write_edges(table(("s", "a", "b", 1, None)), path)
    assert {file: file.read_text() for file in tmp_path.iterdir()} == {path: "old"}


def test_a_replaced_file_keeps_its_permissions_and_the_links_to_it(tmp_path):
    path, link = tmp_path / "tree.csv", tmp_path / "latest.csv"
    path.touch(0o600)
    link.symlink_to(path)
    write_edges(table(("s", "a", "b", 1, None)), link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert path.read_text() == "site,source,target,weight,id\ns,a,b,1,\n"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("t.txt", "must end in .csv"), ("no/t.csv", "no folder"), ("d.csv", "not a regular file")],
)
def test_a_path_that_cannot_be_written_is_refused_before_the_run(tmp_path, name, cause):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(BadInputError, match=cause):
        Output(str(tmp_path / name)).check()
