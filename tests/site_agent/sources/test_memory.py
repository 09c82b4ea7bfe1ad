import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

from site_agent.sources import open_source
from tests.site_agent.sources.reading import read, refusal, triples

COLUMNS = {"source": ["a", "007"], "target": [2**53 + 1, 7], "weight": [0.5, 0.0]}
EDGES = [("a", str(2**53 + 1), 0.5), ("007", "7", 0)]


@pytest.mark.parametrize(
    "make",
    [
        pa.table,
        pa.record_batch,
        lambda columns: pa.table(columns).to_reader(),
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns, dtype=object, index=[5, 5]),
        lambda columns: pd.DataFrame(columns, dtype="category"),
        lambda columns: pd.DataFrame(columns).convert_dtypes(),
        lambda _: pd.DataFrame(EDGES),
    ],
)
def test_tables_and_frames_are_read_as_often_as_asked(make):
    source = open_source(make(COLUMNS))
    assert triples(source) == triples(source) == EDGES


def test_polars_frames_are_read():
    frame = polars.DataFrame(COLUMNS)
    assert read(frame) == read(frame.cast({"source": polars.Categorical})) == EDGES


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_gap_in_a_frame_is_a_bad_row_and_no_name(gap):
    frame = pd.DataFrame({"u": [1, gap], "v": [2, "secret"], "w": [1, 2]})
    assert refusal(frame).startswith("row 1, column u: the vertex is missing")
    assert read(frame, skip_invalid=True) == [("1", "2", 1)]


def test_a_frame_is_read_afresh_since_it_can_change():
    frame = pd.DataFrame(COLUMNS)
    source = open_source(frame)
    frame.loc[0, "weight"] = 9
    assert source.version() is None and triples(source)[0][2] == 9


@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_tables_partitions_hold_each_row_once(count):
    parts = pickle.loads(pickle.dumps(open_source(pa.table(COLUMNS)).partitions(count)))
    assert [edge for part in parts for edge in triples(part)] == EDGES


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_graph_keeps_its_directions_parallel_edges_and_lone_nodes(kind):
    graph = kind()
    graph.add_weighted_edges_from([(1, (0, 1), 2), (1, "b", np.float32(0.5)), ("b", 1, 3)])
    graph.add_node("alone")
    arcs = [(str(u), str(v), w) for u, v, w in graph.to_directed().edges(data="weight")]
    assert sorted(read(graph)) == sorted([*arcs, ("alone", "alone", 1)])


def test_a_graph_without_edges_has_its_nodes():
    assert read(nx.empty_graph(2)) == [("0", "0", 1), ("1", "1", 1)]
    assert read(nx.Graph()) == []


def test_a_graphs_weights_are_never_made_up():
    graph = nx.DiGraph([("secret", "b")])
    assert "--unweighted" in refusal(graph)
    graph.add_edge("b", "c", km=4, source="survey")
    columns = ("source", "target", "km")
    assert refusal(graph, columns=columns).startswith("edge 1, column km")
    assert read(graph, True, columns=columns) == [("b", "c", 4), ("secret", "secret", 1)]


@pytest.mark.parametrize("thing", [7, None, pa.array(["secret"]), pd.Series(["secret"])])
def test_other_objects_are_refused(thing):
    assert type(thing).__name__ in refusal(thing)
