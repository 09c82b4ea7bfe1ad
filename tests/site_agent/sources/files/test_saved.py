"""Graphs as other tools save them."""

import io
import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree

import fedmst
from fedmst import Arborescence, Mst, ReadOptions
from site_agent.sources.files.matrix import phylip, square
from tests.services.rig import command
from tests.site_agent.sources.reading import read, refusal, skipped

BY_POSITION = {"header": True, "columns": ("1", "2", "3")}
CHAIN = "1 2 10\n2 3 20\n3 4 30\n"
UNLABELLED = "0,1,2,3,4\n1,0,5,6,7\n2,5,0,8,9\n3,6,8,0,11\n4,7,9,11,0\n"
SQUARE = "a,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\nd,3,5,6,0\n"


def solved(path, question=None, **options):
    return fedmst.solve(path, question, ReadOptions(**options))


@pytest.mark.parametrize(
    ("content", "options", "total", "warning"),
    [
        (f"4 3\n{CHAIN}", {}, 60, None),
        (f"3 4\n{CHAIN}", {}, 60, None),
        (f"4\n3\n{CHAIN}", {}, 60, None),
        (f"4\n9\n{CHAIN}", {}, 60, "seem to count"),
        (f"4 3\n{CHAIN}", BY_POSITION, 60, None),
        (f"# made up\n\n4 3 2\n{CHAIN}", BY_POSITION, 60, None),
        (f"4 3 2\n{CHAIN}", {}, 32, "--header --columns 1,2,3"),
        (f"4 4 3\n{CHAIN}", {}, 60, "may count"),
        ("4 3\n2 3 1\n1 2 20\n3 4 30\n", BY_POSITION, 51, None),
        ("Roads of the north\n1,2,10\n2,3,20\n", BY_POSITION, 30, None),
        ("Roads\nof 2026\nVon,Nach,km\n1,2,10\n2,3,20\n", BY_POSITION, 30, None),
        (f"Road network 2024\n{CHAIN}", BY_POSITION, 60, None),
        ("0,1,2\n10,20,5\n20,30,6\n30,10,9\n", BY_POSITION, 11, None),
        ("0,1,2\n10,20,5\n20,30,6\n", {"header": True, "columns": ("0", "1", "2")}, 11, None),
        ("0,1,2,3\n9,10,20,5\n9,20,30,6\n", BY_POSITION, 11, "as names"),
        ("giver,taker,score\nAsh,Elm,2\nElm,Oak,3\n", {}, 5, "read as a header"),
        (" a | b | cost \n---+---+------\n 1 | 2 |    4\n 2 | 3 |    5\n(2 rows)\n\n", {}, 9, None),
        ("source|target|cost\n1|2|4\n(1 row)\n", {}, 4, None),
        ("a,b,{'weight': 2, 'kind': 'road'}\nb,c,{'kind': 'rail', 'weight': 3}\n", {}, 5, None),
        ("% bip posweighted\n% 4 2 2\n1 1 5 99\n1 2 1 99\n2 1 2 99\n2 2 7 99\n", {}, 8, None),
        ("0,1,2\n1,0,3\n2,3,0\n", {}, 2, "--format matrix"),
        ("0,1,2\n1,0,3\n2,3,0\n", {"format": "matrix"}, 3, None),
        (UNLABELLED, {"format": "matrix"}, 10, None),
        (UNLABELLED, {"format": "matrix", "header": True}, 18, None),
        ("source|target|cost\r1|2|4\r(1 row)\r", {}, 4, None),
    ],
)
def test_text_gives_the_right_tree_and_says_what_it_guessed(save, content, options, total, warning):
    run = solved(save(content), **options)
    assert run.result.total_weight == total
    assert [warning in said for said in run.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"4 5\n{CHAIN}", "row 1: if it counts"),
        ("u | v | w\n--+---+--\n1 | 2 | 4\n(2 rows)\n", "ends with (2 rows)"),
        ("% asym dynamic\n1 2 1 5\n1 2 -1 6\n", "dynamic"),
        ("NAME: a\nTYPE: TSP\nNODE_COORD_SECTION\n1 0 0\n2 30 40\nEOF\n", "TSPLIB"),
        ("town,x,y\nsecret,1,2\nb,3,4\n", "coordinates"),
        (
            '{"type": "Feature", "geometry": {"type": "Point"}, "properties": {}}',
            "only coordinates",
        ),
        (",secret,b,c\nsecret,0,1,2\nb,1,0,3\n", "only 2 rows"),
        (",secret,b,c\nsecret,0,1,far\nb,1,0,3\nc,2,3,0\n", "row 2, number 3"),
        ("0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0\n", "--format matrix"),
        (UNLABELLED, "--format matrix"),
        (f"town,a,b,c,d\n{SQUARE}Total,6,10,12,14\n", "row 6 has a label"),
        (f"town,A,B,C,D\n{SQUARE}", "different labels"),
        ("4\nsecret\nb 5\nc 6 4\n", "count 4"),
        ('*Vertices 2\n1 "secret"\n*Edgeslist\n1 2\n', "*edgeslist"),
        ("*Vertices 2\n*Edges\n1 2 3\n1\n", "not Pajek"),
        ("*Vertices 2x\n*Edges\n1 2 3\n", "takes a count"),
        ('*Vertices 2\n1 "secret\n*Edges\n1 2 3\n', "quote that does not close"),
        ("*Vertices 2\n*Edges\n1 2 3x\n", "edge 1, column weight: the weight is not a number"),
        ("*Vertices 3\n*Arcs\n1 2 3\n3 1 4\n1 3 -\n", "edge 3, column weight: the weight is not a"),
        ('{"type": "FeatureCollection", "features": [7]}', "features of this GeoJSON"),
        ("fgb\x03fgb\x00", "FlatGeobuf is not read"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause_and_no_wrong_advice(save, content, cause):
    message = refusal(save(content))
    assert cause in message and "--columns" not in message


@pytest.mark.parametrize(("kind", "feasible"), [("sym", True), ("asym", False)])
def test_konect_declares_direction_and_inspect_names_the_rule(save, capsys, kind, feasible):
    path = save(f"% {kind} posweighted\n1 2 1\n2 3 8\n", "out.roads")
    assert solved(path, Arborescence(root=3)).result.feasible == feasible
    assert solved(path, Arborescence(root=3), directed=feasible).result.feasible != feasible
    (site,) = command(capsys, "inspect", path)[1]["sites"].values()
    assert site["rules"][0].startswith(f"KONECT's {kind}")


@st.composite
def matrices(draw):
    size = draw(st.integers(3, 12))
    cells = draw(st.lists(st.integers(1, 99), min_size=size**2, max_size=size**2))
    upper = np.triu(np.reshape(cells, (size, size)), 1) * draw(st.sampled_from([1, 0.25]))
    labels = draw(st.sampled_from([[f"t{i}" for i in range(size)], list(range(10, 10 + size))]))
    return pd.DataFrame(upper + upper.T, labels, labels)


def as_phylip(frame, lower, wrap):
    rows = [[str(v) for v in row[: i if lower else None]] for i, row in enumerate(frame.values)]
    lines = (
        f"n {name}".ljust(10)
        + "\n ".join(" ".join(row[i : i + wrap]) for i in range(0, len(row), wrap))
        for name, row in zip(frame.index, rows, strict=True)
    )
    return f"  {len(frame)}\n" + "\n".join(lines)


@given(matrices())
def test_a_matrix_in_any_form_gives_scipy_s_tree(save, frame):
    below = np.tri(len(frame), k=-1, dtype=bool)
    forms = {
        "square.csv": frame.to_csv(index_label="From \\ To"),
        "titled.tsv": "Distances in km\n\n" + frame.to_csv(sep="\t"),
        "commas.csv": frame.to_csv(sep=";", decimal=","),
        "lower.csv": frame.where(below).to_csv(),
        "upper.csv": frame.where(~below).to_csv(),
        "shuffled.csv": frame.iloc[::-1].to_csv(),
        "square.phy": as_phylip(frame, False, 5),
        "lower.phy": as_phylip(frame, True, 99),
    }
    if frame.index[0] == "t0":
        forms["printed.txt"] = frame.to_string()
        forms["unindexed.csv"] = frame.to_csv(index=False)
        forms["ragged.csv"] = "\n".join(line.rstrip(",") for line in forms["lower.csv"].split())
    for name, text in forms.items():
        edges = read(save(text, name))
        graph = nx.MultiGraph([(u, v, {"weight": w}) for u, v, w in edges])
        assert len(edges) == len(frame) * (len(frame) - 1), name
        total = nx.minimum_spanning_tree(graph).size("weight")
        assert total == minimum_spanning_tree(frame.values).sum(), name


def test_a_zero_is_an_edge_an_empty_cell_none_and_an_asymmetric_matrix_arcs(save):
    path = save(",a,b,c,z\na,0,0,,\nb,7,0,2,\nc,,NA,0,\nz,,,,0\n")
    assert read(path) == [("a", "b", 0), ("b", "a", 7), ("b", "c", 2), ("z", "z", 1)]
    assert skipped(save(",a,b,c\na,0,far,1\nb,1,0,1\nc,1,1,0\n")) == 1


def test_a_matrix_in_a_workbook_and_as_r_prints_it(save):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (
        [],
        [None, "km", "a", "b", "c"],
        [None, "a", 0],
        [None, "b", 1.5, 0],
        [None, "c", 9, 2, 0],
    ):
        book.active.append(row)
    book.save(content)
    assert solved(save(content.getvalue(), "m.xlsx")).result.total_weight == 3.5
    assert solved(save("  a b c\nb 5\nc 6 4\nd 7 5 3\n")).result.total_weight == 12


def test_a_matrix_past_the_limit_is_refused(save, monkeypatch):
    for module in square, phylip:
        monkeypatch.setattr(module, "LARGEST", 2)
    assert "limit" in refusal(save(",a,b,c\na,0,1,1\nb,1,0,1\nc,1,1,0\n"))
    assert "limit" in refusal(save("3\na\nb 1\nc 1 1\n"))


@pytest.mark.parametrize("maximum", [False, True])
def test_a_dense_table_that_streams_keeps_the_very_same_edges(save, monkeypatch, maximum):
    upper = np.triu(np.random.default_rng(0).integers(9, size=(200, 200)), 1)
    path = save(pd.DataFrame(upper + upper.T).to_csv())
    whole = solved(path, Mst(maximum=maximum)).to_arrow()
    monkeypatch.setattr(square, "_BATCH_CELLS", 4000)
    monkeypatch.setenv("FEDMST_STREAM_ROWS", "12000")
    assert solved(path, Mst(maximum=maximum)).to_arrow() == whole


def graph_of(ids, labels, **attributes):
    graph = nx.Graph([(*ids[:2], {"weight": 2}), (*ids[1:], {"weight": 3})])
    for node, label in zip(ids, labels, strict=True):
        graph.add_node(node, label=label, **dict.fromkeys(attributes, node))
    return graph


def ends(path, **options):
    return sorted({end for edge in read(path, **options) for end in edge[:2]})


@pytest.mark.parametrize(
    ("graph", "options", "names"),
    [
        (graph_of(["n0", "n1", "n2"], "abc"), {}, ["a", "b", "c"]),
        (graph_of([70, 71, 75], "abc", SUID=True), {}, ["a", "b", "c"]),
        (graph_of(["n0", "n1", "n2"], "aba"), {}, ["n0", "n1", "n2"]),
        (graph_of(["n0", "n1", "n2"], "abc"), {"vertex_attribute": "id"}, ["n0", "n1", "n2"]),
        (graph_of(["x", "y", "z"], "abc"), {}, ["x", "y", "z"]),
        (graph_of(["x", "y", "z"], "abc"), {"vertex_attribute": "label"}, ["a", "b", "c"]),
    ],
)
def test_local_ids_give_way_to_names_that_merge_no_vertices(save, graph, options, names):
    assert ends(save("\n".join(nx.generate_graphml(graph)), "g.graphml"), **options) == names
    assert ends(save(json.dumps(nx.node_link_data(graph)), "g.json"), **options) == names


def test_a_chosen_attribute_that_repeats_is_refused(save):
    path = save("\n".join(nx.generate_graphml(graph_of("xyz", ["secret"] * 3))), "g.graphml")
    assert "several nodes have the same" in refusal(path, vertex_attribute="label")
    assert "only 'label'" in refusal(path, vertex_attribute="name")


@pytest.mark.parametrize("write", [nx.generate_gml, nx.generate_gexf, nx.generate_pajek])
def test_what_networkx_writes_is_read_back(save, write):
    graph = nx.MultiDiGraph([("a b", "c", {"weight": 2}), ("c", "d", {"weight": 0.5})] * 2)
    found = read(save("\n".join(write(graph)), "graph.txt"))
    assert sorted(found) == sorted(graph.edges(data="weight"))


def test_pajek_s_sections_keep_their_own_direction_and_equal_labels_stay_apart(save):
    text = '% towns\n*Vertices 3\n1 "a"\n2 "a"\n3 "c"\n*Arcs\n1 2 4\n*Edges\n2 3 5\n'
    assert sorted(read(save(text, "g.net"))) == [("1", "2", 4), ("2", "3", 5), ("3", "2", 5)]


@pytest.mark.parametrize("key", ["id", "name"])
def test_links_may_give_their_ends_as_positions(save, key):
    nodes, links = [{key: "Ash"}, {key: "Elm"}], [{"source": 1, "target": 0, "weight": 2}]
    assert read(save(json.dumps({"nodes": nodes, "links": links}), "g.json")) == [("Elm", "Ash", 2)]


def test_geojson_lines_are_edges_and_its_points_are_not(save):
    features = [
        {"type": "Feature", "geometry": {"type": kind}, "properties": properties}
        for kind, properties in (
            ("Point", {"u": 9}),
            ("LineString", {"u": 1, "v": 2, "length": 4.5}),
        )
    ]
    collection = json.dumps({"type": "FeatureCollection", "features": features})
    assert read(save(collection, "roads.geojson")) == [("1", "2", 4.5)]


def test_pajek_keeps_a_wide_integer(save):
    path = save(f'*Vertices 2\n*Arcs\n1 2 {2**53 + 1} l "Main Street"\n2 1 4.0\n', "g.net")
    assert read(path) == [("1", "2", 2**53 + 1), ("2", "1", 4)]


@pytest.mark.parametrize(
    "feature",
    [
        {"geometry": {"type": "LineString"}},
        {"type": "feature", "geometry": {"type": "Linestring"}},
        {"geometry": {"type": "GeometryCollection", "geometries": [{"type": "LineString"}]}},
    ],
)
def test_geojson_loses_no_line_that_is_written_in_another_way(save, feature):
    features = [
        {"type": "Feature", "geometry": None, "properties": {"u": 1, "v": 2, "w": 3}},
        {**feature, "properties": {"u": 2, "v": 3, "w": 4}},
    ]
    collection = json.dumps({"type": "FeatureCollection", "features": features})
    assert read(save(collection)) == [("1", "2", 3), ("2", "3", 4)]


def test_a_geojson_sequence_may_have_record_separators(save):
    feature = json.dumps({"type": "Feature", "properties": {"u": 1, "v": 2, "w": 3}})
    assert read(save(f"\x1e{feature}\n" * 2, "roads.geojsons")) == [("1", "2", 3)] * 2


def test_labels_and_depths_are_written_for_other_tools(save, tmp_path, capsys):
    path, out = save("u,v,w\nb,a,1\nb,=c,5\n"), tmp_path / "out.csv"
    assert command(capsys, "clusters", path, "--k", 2, "--labels", out)[0] == 0
    assert out.read_text().split() == ["vertex,cluster", "a,0", "b,0", "'=c,1"]
    assert command(capsys, "mst", path, "--root", "a", "--output", out)[0] == 0
    assert pd.read_csv(out)[["source", "depth"]].values.tolist() == [["a", 1], ["b", 2]]
    assert command(capsys, "verify", path, "--tree", out)[0] == 0
