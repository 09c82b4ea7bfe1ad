"""Weights with units, in their cells or in their column's name."""

from datetime import time, timedelta

import networkx as nx
import pyarrow as pa
import pytest

from site_agent.snapshots.streaming import merge
from site_protocol.errors import BadInputError
from tests.databases import database, new_database  # noqa: F401
from tests.site_agent.sources.reading import STORES, gathered, refusal, stored


def weighed(location, **options):
    found = gathered(location, **options)
    return found.edges["weight"].to_pylist(), found.unit


def table(cells, name="weight"):
    return {"source": ["a"] * len(cells), "target": ["b"] * len(cells), name: cells}


@pytest.mark.parametrize(
    ("cells", "weights", "unit"),
    [
        (["£4.50", "£1,200.00", "0"], [4.5, 1200, 0], "GBP"),
        (["$1,200", "-$3"], [1200, -3], "$"),
        (["4,50 €", "1.200,00\xa0€"], [4.5, 1200], "EUR"),
        (["CHF 1'200.50", "7 chf"], [1200.5, 7], "CHF"),
        (["12 km", "3.5km"], [12, 3.5], "km"),
        (["0:25", "1:05", "26:00"], [25, 65, 1560], "min"),
        (["0:00:25", "1:05:01.5"], [25, 3901.5], "s"),
        (["1 day 00:00:01", "2 days", "0 days 01:00:00.5"], [86401, 172800, 3600.5], "s"),
        (["2 days, 0:01:00", "0:00:25"], [172860, 25], "s"),
        (["2 days", "3 days"], [2, 3], "days"),
    ],
)
def test_amounts_are_read_from_every_kind_of_source(cells, weights, unit, tmp_path):
    for store in STORES:
        assert weighed(stored(table(cells), store, tmp_path)) == (weights, unit), store


@pytest.mark.parametrize(
    ("cells", "mark", "weights"),
    [
        (["1.234", "7"], ",", [1234, 7]),
        (["4,5", "1,234", "1.200,25"], ",", [4.5, 1.234, 1200.25]),
        (["1,234", "4.5"], ".", [1234, 4.5]),
        (["1,234 €", "2,500"], ",", [1.234, 2.5]),
    ],
)
def test_every_kind_of_source_obeys_a_decimal_mark_for_its_text(cells, mark, weights, tmp_path):
    for store in STORES:
        assert weighed(stored(table(cells), store, tmp_path), decimal=mark)[0] == weights, store


def test_a_decimal_mark_leaves_typed_numbers_as_they_are(tmp_path):
    nx.write_graphml(nx.DiGraph([("a", "b", {"weight": 1.234})]), tmp_path / "typed.graphml")
    typed = [stored(table([1.234]), store, tmp_path) for store in STORES if store != "csv"]
    for location in (*typed, tmp_path / "typed.graphml"):
        assert weighed(location, decimal=",")[0] == [1.234]


@pytest.mark.parametrize("cells", [[timedelta(minutes=65)], [time(1, 5)]])
def test_a_typed_duration_is_counted_in_seconds(cells):
    typed = pa.table(table(cells))
    assert weighed(typed) == weighed(typed.to_pandas()) == ([3900], "s")


def test_a_time_in_a_database_is_counted_in_seconds(database):  # noqa: F811
    database.run("CREATE TABLE edges (source INT, target INT, duration TIME)")
    database.run("INSERT INTO edges VALUES (1, 2, '01:05:00')")
    assert weighed(database.url) == ([3900], "s")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["£4", "€5"], "row 1: the weight is in EUR, and others are in GBP"),
        (["1:05", "1:05:00"], "one unit and one form"),
        (["1.200 €"], "--decimal"),
        (["900", "2 km"], "row 1, column weight: the weight is not a number"),
        (["1:65"], "not a number"),
    ],
)
def test_amounts_in_doubt_are_refused(cells, cause):
    assert cause in refusal(pa.table(table(cells)))


def test_each_guess_about_an_amount_is_in_the_notices():
    assert "without a unit" in gathered(pa.table(table(["£4", "5"]))).notices[0]
    assert "--unit s" in gathered(pa.table(table(["1:05"]))).notices[0]
    told = gathered(pa.table(table(["1:05"])), unit="s")
    assert (told.unit, told.notices) == ("s", ())


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("length_km", "km"),
        ("Distance (miles)", "mi"),
        ("cost_eur", "EUR"),
        ("Fare £", "GBP"),
        ("cost_s", "s"),
        ("time_m", None),
        ("price_min", None),
        ("cost_per_km", None),
        ("km/h", None),
        ("m", None),
    ],
)
def test_a_unit_is_taken_from_the_name_of_the_weights_column(name, unit):
    assert weighed(pa.table(table([1], name)), columns=("1", "2", "3")) == ([1], unit)


@pytest.mark.parametrize("store", STORES)
def test_two_columns_that_could_be_the_weight_are_both_named(store, tmp_path):
    location = stored(table([100], "distance") | {"price": [90]}, store, tmp_path)
    [notice] = gathered(location).notices
    assert "'distance'" in notice and "'price'" in notice
    assert not gathered(location, columns=("source", "target", "price")).notices


def test_a_zero_in_a_list_can_be_no_edge_and_leaves_its_vertices():
    rows = pa.table({"u": ["a", "b"], "v": ["b", "c"], "w": [4, 0]})
    edges = gathered(rows, zero_is_no_edge=True).edges
    assert list(zip(*edges.to_pydict().values(), strict=True)) == [
        ("a", "b", 4),
        ("b", "b", 0),
        ("c", "c", 0),
    ]


def test_amounts_need_no_known_header(tmp_path):
    path = tmp_path / "fares.csv"
    for header in "", "Von;Nach;Preis\n":
        path.write_text(f"{header}A;B;4,50 €\nB;C;1.200,00 €\n", "utf-8")
        assert weighed(path) == ([4.5, 1200], "EUR")


def test_the_parts_of_a_table_must_have_one_unit():
    parts = [gathered(pa.table(table([cell]))) for cell in ("£4", "€5")]
    with pytest.raises(BadInputError, match="some weights are in GBP and some in EUR"):
        merge("minimum", *parts)
