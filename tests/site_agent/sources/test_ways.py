"""Columns that say which way a row goes: routes follow them, and trees do not."""

import networkx as nx
import pyarrow as pa
import pytest

from fedmst import ShortestPath, solve
from site_agent.snapshots.streaming import gather_arcs
from site_agent.sources import ReadOptions, open_source, open_sources
from site_agent.sources.sql.table_import import import_edges
from site_protocol.errors import BadInputError
from tests.databases import database, new_database  # noqa: F401
from tests.site_agent.sources.reading import STORES, arcs, gathered, read, stored

STREETS = {"source": ["a", "c", "e"], "target": ["b", "d", "f"], "length": [1, 2, 3]}
ROWS = [("a", "b", 1), ("c", "d", 2), ("e", "f", 3)]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"oneway": ["yes", "-1", "no"]}, "ab dc ef fe"),
        ({"ONEWAY": ["True", "reverse", None]}, "ab dc ef fe"),
        ({"oneway": [1.0, -1.0, None]}, "ab dc ef fe"),
        ({"oneway": ["F", "T", "B"]}, "ab dc ef fe"),
        ({"oneway": ["FT", "TF", "B"]}, "ab dc ef fe"),
        ({"oneway": ["t", "f", "alternating"]}, "ab cd dc ef fe"),
        ({"oneway": ["YES", "REVERSED", "UNKNOWN"]}, "ab dc ef fe"),
        ({"oneway": [None, "no", None], "junction": ["roundabout"] * 2 + [""]}, "ab cd dc ef fe"),
        ({"oneway": [None] * 3, "highway": ["motorway", "trunk", None]}, "ab cd dc ef fe"),
        ({"one_way": [1, -1, 2]}, "ab dc ef fe"),
        ({"directed": [True, False, True], "dir_flag": [-1, 1, 0]}, "ab cd dc ef"),
        ({"dir_flag": [-1, 0, 1]}, "ab cd dc ef"),
        ({"is_bidirectional": [0, 1, 0]}, "ab cd dc ef"),
        ({"cost_s": [5, -5, -5], "reverse_cost_s": [-5, 5, -5]}, "ab dc"),
        ({"cost": [5, -5, 0], "rcost": [-5, 5, 0], "one_way": [1, -1, 2]}, "ab dc ef fe"),
    ],
)
def test_each_convention_holds_in_every_kind_of_source(columns, expected, tmp_path):
    chosen = {"columns": ("source", "target", "length")}
    for store in STORES:
        location = stored(STREETS | columns, store, tmp_path)
        assert arcs(location, **chosen) == expected.split(), store
        assert read(location, **chosen) == ROWS, store


def test_a_boolean_column_holds_in_a_database(database):  # noqa: F811
    database.run("CREATE TABLE edges (source INT, target INT, cost INT, oneway BOOLEAN)")
    database.run("INSERT INTO edges VALUES (1, 2, 5, TRUE), (3, 4, 5, FALSE), (5, 6, 5, NULL)")
    assert arcs(database.url) == ["12", "34", "43", "56", "65"]


def test_osmnx_rows_are_arcs_and_a_street_that_is_listed_once_goes_both_ways():
    streets = {"u": ["a", "b", "c", "e"], "v": ["b", "a", "d", "f"], "length": [1, 2, 3, 4]}
    flags = {"oneway": [False, False, False, True], "reversed": [False, True, False, True]}
    assert arcs(pa.table(streets | flags)) == ["ab", "ba", "cd", "dc", "ef"]
    as_osmnx_gives_it = pa.table(streets | flags).to_pandas().set_index(["u", "v"])
    assert arcs(as_osmnx_gives_it) == ["ab", "ba", "cd", "dc", "ef"]


@pytest.mark.parametrize(
    ("column", "values"),
    [("oneway", ["yes", "secret", "yes"]), ("oneway", [1, 2, 1]), ("directed", [1, None, 1])],
)
def test_an_unknown_value_is_refused_only_where_direction_matters(column, values, tmp_path):
    path = stored(STREETS | {column: values}, "csv", tmp_path)
    assert read(path) == ROWS
    with pytest.raises(BadInputError, match=f"row 3, column {column}: no convention") as caught:
        arcs(path)
    assert "secret" not in caught.value.message
    assert arcs(path, skip_invalid=True) == ["ab", "ef"]
    assert gathered(path, arcs=True, skip_invalid=True).skipped == 1
    assert arcs(path, directed=True) == ["ab", "cd", "ef"]


def test_a_reversible_way_goes_both_ways_with_a_warning():
    table = pa.table(STREETS | {"one_way": [3, 1, 1]})
    assert arcs(table) == ["ab", "ba", "cd", "ef"]
    assert "reversible" in gathered(table, arcs=True).notices[0]
    assert not gathered(table).notices


def test_what_a_graph_declares_outranks_its_attributes():
    assert arcs(nx.DiGraph([("a", "b", {"weight": 1, "oneway": False})])) == ["ab"]


def test_ways_survive_a_split_and_an_import(tmp_path):
    table = pa.table(STREETS | {"oneway": ["-1", "yes", "no"], "owner": ["x", "y", "x"]})
    x, _ = open_sources(table, ReadOptions(split_by="owner"))
    found = gather_arcs(x.batches(False), False).edges
    assert found["source"].to_pylist() == ["e", "b", "f"]
    url = f"sqlite:///{tmp_path}/streets.db"
    import_edges(open_source(table), url)
    import_edges(open_source(table.slice(0, 1)), url, existing="append")
    assert (read(url), arcs(url)) == ([*ROWS, ROWS[0]], ["ba", "ba", "cd", "ef", "fe"])


@pytest.mark.parametrize("prefix", ["tags.", "osm_", "properties.", "tag:"])
def test_the_tags_of_flattened_records_say_which_way_a_row_goes(prefix):
    streets = {"from": ["b", "b", "a", "c"], "to": ["a", "a", "c", "b"], "length": [1, 2, 5, 5]}
    streets[f"{prefix}oneway"] = ["yes", None, None, "no"]
    streets[f"{prefix}junction"] = [None, "roundabout", None, None]
    route = solve(pa.table(streets), ShortestPath(source="a", target="b")).result
    assert route.total_cost == 10
