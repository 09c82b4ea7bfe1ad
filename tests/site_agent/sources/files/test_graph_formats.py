import json

import networkx as nx
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from site_agent.sources import open_source
from site_agent.sources.files import text
from tests.site_agent.sources.reading import read, refusal, skipped

BANNER = "%%MatrixMarket matrix coordinate"


def graphml(body, keys='<key id="k" for="edge" attr.name="weight"/>'):
    return f'<graphml>{keys}<graph edgedefault="directed">{body}</graph></graphml>'


def test_dimacs_has_arcs_and_keeps_vertices_without_any(save):
    path = save("c Zürich\r\np sp 4 2\r\n\r\na 1 2 5\r\nc\r\na  2\t3 -7\r\n", "roads")
    assert read(path) == [("1", "2", 5), ("2", "3", -7), ("4", "4", 1)]


def test_dimacs_edges_go_both_ways_and_may_lack_weights(save):
    path = save("p edge 2 1\ne 1 2\n", "g.col")
    assert "--unweighted" in refusal(path)
    assert read(path, unweighted=True) == [("1", "2", 1), ("2", "1", 1)]


def test_rows_that_a_format_only_implies_are_counted_apart(save):
    path = save(f"{BANNER} integer symmetric\n4 4 2\n2 1 5\n3 3 0\n", "m.mtx")
    assert sorted(read(path)) == [("1", "2", 5), ("2", "1", 5), ("3", "3", 0), ("4", "4", 1)]
    assert sum(len(b.edges) - b.implied for b in open_source(path).batches(False)) == 2


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 4), st.integers(0, 4)).filter(lambda ends: ends[0] != ends[1]),
        st.just(0.0) | st.floats(-1e300, 1e300),
        min_size=1,
    )
)
def test_what_scipy_writes_is_read_back_with_its_zeros(save, entries):
    matrix = scipy.sparse.coo_array(
        (list(entries.values()), tuple(zip(*entries, strict=True))), shape=(5, 5)
    )
    path = save("", "m.mtx")
    scipy.io.mmwrite(path, matrix, symmetry="general")
    assert {(int(u) - 1, int(v) - 1): w for u, v, w in read(path) if u != v} == entries


def test_a_long_numbered_file_comes_in_batches(save, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_SIZE", 32)
    arcs = "".join(f"a {i} {i + 1} {i}\n" for i in range(1, 30))
    path = save("c a long comment\n" * 5 + "p sp 30 29\n" + arcs, "g.gr")
    assert read(path) == [(str(i), str(i + 1), i) for i in range(1, 30)]
    assert len(list(open_source(path).batches(False))) > 5


def test_a_bad_entry_can_be_skipped(save):
    path = save("p sp 3 3\na 1 2 5\na 2 9 1\na 2 3 x\n", "g.gr")
    assert read(path, skip_invalid=True) == [("1", "2", 5), ("3", "3", 1)]
    assert skipped(path) == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("g.gr", "p sp 3 2\na 1 2 5\n", "declares 2 edges but has 1"),
        (
            "g.gr",
            "p sp 2 1\na 0 1 5\n",
            "row 2: it is not 'a U V WEIGHT' with vertices from 1 to 2",
        ),
        ("g.gr", "p sp 999999999999 1\na 1 2 5\n", "too many"),
        ("g.gr", "1 2 5\n", "--format csv"),
        ("m.mtx", f"{BANNER} real general\n2 3 0\n", "not square"),
        ("m.mtx", f"{BANNER} complex general\n2 2 0\n", "real or integer"),
        ("m.mtx", f"{BANNER} real skew-symmetric\n2 2 0\n", "general or symmetric"),
        ("m.mtx", f"{BANNER} pattern general\n2 2 1\n1 2\n", "--unweighted"),
        ("m.mtx", "%%MatrixMarket matrix array real general\n1 1\n0\n", "dense"),
        ("g.graphml", "<graphml><graph>\n<secret", "not well formed at line 2"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "document type"),
        ("g.graphml", "<graphml><graph/><graph/></graphml>", "exactly one graph"),
        ("g.graphml", graphml("<hyperedge/>"), "hyperedges"),
        ("g.graphml", graphml('<edge source="secret" target="b"/>'), "edge 1, column weight"),
        ("g.graphml", graphml('<edge source="secret" target="b"/>', ""), "--unweighted"),
        ("g.json", '{"secret": {"b": 1}}', "expected a list of edges"),
        ("g.json", '[{"source": "secret",\n', "not well formed at line 2"),
        ("g.json", "[" * 1_000_000, "nested too deeply"),
        ("g.json", '[{"source": "secret", "target": "b", "weight": true}]', "not a number"),
    ],
    ids=lambda value: value[:30],
)
def test_a_file_that_cannot_be_read_says_why(save, name, content, cause):
    assert cause in refusal(save(content, name))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", ["g.graphml", "g.json"])
def test_what_networkx_writes_is_read_back(tmp_path, kind, name):
    graph, path = kind(), tmp_path / name
    graph.add_weighted_edges_from([("007", "é <&>", 0.1), ("007", "b", 2.0), ("b", "007", 3.0)])
    graph.add_node("alone")
    if name.endswith("json"):
        path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    else:
        nx.write_graphml(graph, path)
    arcs = graph.to_directed().edges(data="weight")
    assert sorted(read(path)) == sorted([*arcs, ("alone", "alone", 1)])


def test_graphml_has_default_weights_and_edges_with_their_own_direction(save):
    keys = '<key id="k" for="edge" attr.name="Cost"><default>4</default></key>'
    body = '<edge source="a" target="b"/><edge source="b" target="c" directed="false">'
    path = save(graphml(body + '<data key="k"> 5 </data></edge>', keys), "g.xml")
    assert read(path, format="graphml") == [("a", "b", 4), ("b", "c", 5), ("c", "b", 5)]


def test_graphml_from_igraph_has_its_names_in_an_attribute(save):
    nodes = (f'<node id="n{i}"><data key="v_name">{v}</data></node>' for i, v in enumerate("ab"))
    edge = '<edge source="n0" target="n1"><data key="k">1</data></edge>'
    assert read(save(graphml("".join(nodes) + edge), "g.graphml")) == [("a", "b", 1)]


def test_json_may_be_a_run_on_one_long_line(save, monkeypatch):
    monkeypatch.setattr(text, "LONGEST_ROW", 10)
    run = {"result": {"edges": [{"source": "a", "target": "b", "weight": 2**60, "id": None}]}}
    assert read(save(json.dumps(run), "run")) == [("a", "b", 2**60)]


IN_ANY_FORMAT = [
    "c by us\np sp 2 1\na 1 2 3\n",
    "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n",
    "%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n",
    '[{"source": 1, "target": 2, "weight": 3}]',
    '\n<?xml version="1.0" encoding="utf-8"?><graphml><graph edgedefault="directed">'
    '<edge source="1" target="2"><data key="weight">3</data></edge></graph></graphml>',
]


@pytest.mark.parametrize("content", IN_ANY_FORMAT)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_format_is_told_by_its_text_in_any_form_of_unicode(save, content, encoding):
    assert read(save(content.encode(encoding), "graph.txt")) == [("1", "2", 3)]


def test_graphml_is_read_in_the_code_page_that_it_declares(save):
    content = IN_ANY_FORMAT[-1].replace("utf-8", "Shift_JIS").replace('"2"', '"東京"')
    assert read(save(content.encode("shift_jis"))) == [("1", "東京", 3)]


def test_json_may_have_an_edge_to_a_line(save):
    lines = '{"u": 1, "v": 2, "w": 3}\n{"u": 2, "v": 3, "w": 4}\n'
    assert read(save(lines)) == [("1", "2", 3), ("2", "3", 4)]
    assert "line 3" in refusal(save(lines + "{"))
