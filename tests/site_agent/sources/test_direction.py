"""Which arcs the rows of a source stand for, and what the source says about them."""

from contextlib import closing

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from site_agent.sources import ReadOptions, open_source, open_sources
from site_agent.sources.base import joint_direction
from tests.databases import database, new_database  # noqa: F401
from tests.site_agent.sources.reading import read, refusal, triples

ROADS = {
    "source": [1, 2, 1, 4, 3],
    "target": [2, 3, 3, 5, 6],
    "cost": [5.0, -1.0, 7.0, -1.0, 0.0],
    "reverse_cost": [6.0, 90.0, -1.0, -2.5, -1.0],
}
ROAD_ARCS = [("1", "2", 5), ("1", "3", 7), ("2", "1", 6), ("3", "2", 90), ("3", "6", 0)]


def understood(source):
    """The arcs, the direction and the number of rows."""
    with closing(source):
        batches = list(source.batches(False))
        direction = joint_direction(batch.direction for batch in batches)
        return sorted(triples(source)), direction, sum(batch.rows for batch in batches)


def opened(location, **options):
    return understood(open_source(location, ReadOptions(**options)))


@pytest.mark.parametrize("kind", ["table", "frame", "csv", "parquet"])
def test_each_cost_of_pgrouting_is_an_arc_unless_negative(kind, tmp_path):
    table, path = pa.table(ROADS), tmp_path / f"roads.{kind}"
    if kind == "csv":
        table.to_pandas().to_csv(path, index=False)
    if kind == "parquet":
        pq.write_table(table, path)
    location = {"table": table, "frame": table.to_pandas()}.get(kind, path)
    assert opened(location) == (ROAD_ARCS, "directed", 5)


@pytest.mark.parametrize("number", ["DOUBLE PRECISION", "NUMERIC(9, 2)"])
@pytest.mark.parametrize("way", [{}, {"query": "SELECT * FROM edges"}])
def test_reverse_cost_holds_in_a_database(database, number, way):  # noqa: F811
    database.run(
        f"CREATE TABLE edges (source BIGINT, target BIGINT, cost {number}, reverse_cost {number})"
    )
    rows = ", ".join(map(str, zip(*ROADS.values(), strict=True)))
    database.run(f"INSERT INTO edges VALUES {rows}")
    assert opened(database.url, **way) == (ROAD_ARCS, "directed", 5)


def test_the_costs_decide_which_arcs_exist_under_any_option():
    table = pa.table(ROADS)
    assert opened(table, unweighted=True)[0] == [(u, v, 1) for u, v, _ in ROAD_ARCS]
    assert opened(table, directed=True)[0] == ROAD_ARCS
    both_ways = sorted(ROAD_ARCS + [(v, u, w) for u, v, w in ROAD_ARCS])
    assert opened(table, directed=False) == (both_ways, "undirected", 5)


def test_the_reverse_column_is_the_one_that_belongs_to_the_weight():
    ways = {"source": [1], "target": [2], "length_m": [3], "cost": [4], "reverse_cost": [5]}
    table = pa.table(ways | {"cost_s": [-1], "reverse_cost_s": [7]})
    assert read(table) == [("1", "2", 4), ("2", "1", 5)]
    assert read(table, columns=("source", "target", "cost_s")) == [("2", "1", 7)]
    assert opened(table, columns=("source", "target", "length_m")) == ([("1", "2", 3)], None, 1)


def test_a_missing_reverse_cost_makes_a_bad_row():
    table = pa.table({"source": [1], "target": [2], "cost": [4], "reverse_cost": [None]})
    assert "column reverse_cost: the weight is missing" in refusal(table)


@pytest.mark.parametrize(
    ("types", "directed", "back", "direction"),
    [
        (["Undirected", "UNDIRECTED"], None, "ab bc", "undirected"),
        (["undirected", "Directed"], None, "ab", "directed"),
        ([None, "Undirected"], None, "bc", "directed"),
        (["road", "rail"], None, "", None),
        ([1, 2], None, "", None),
        (["Undirected", "Undirected"], True, "", "directed"),
        (["Directed", "road"], False, "ab bc", "undirected"),
    ],
)
def test_gephis_type_is_followed_row_by_row(types, directed, back, direction):
    table = pa.table({"Source": ["a", "b"], "Target": ["b", "c"], "Type": types, "Weight": [1, 1]})
    arcs = sorted([("a", "b", 1), ("b", "c", 1), *((v, u, 1) for u, v in back.split())])
    assert opened(table, directed=directed) == (arcs, direction, 2)


@pytest.mark.parametrize(
    ("kind", "directed", "direction"),
    [
        (nx.Graph, None, "undirected"),
        (nx.DiGraph, None, "directed"),
        (nx.Graph, True, "directed"),
        (nx.DiGraph, False, "undirected"),
    ],
)
def test_the_option_overrides_what_a_graph_declares(kind, directed, direction):
    graph = kind([("a", "b", {"weight": 1})])
    arcs = [("a", "b", 1), ("b", "a", 1)][: 1 + (direction == "undirected")]
    assert opened(graph, directed=directed) == (arcs, direction, 1)


def test_direction_and_notices_survive_a_split(tmp_path):
    path = tmp_path / "roads.csv"
    path.write_bytes(b"source,target,cost,reverse_cost,owner\nZ\xfcrich,b,1,2,x\nb,c,-1,3,y\n")
    x, y = open_sources(path, ReadOptions(split_by="owner"))
    assert understood(x) == ([("Zürich", "b", 1), ("b", "Zürich", 2)], "directed", 1)
    assert understood(y) == ([("c", "b", 3)], "directed", 1)
    assert {next(part.batches(False)).direction for part in x.partitions(2)} == {"directed"}
    [notice] = next(y.batches(False)).notices
    assert "cp1252" in notice
