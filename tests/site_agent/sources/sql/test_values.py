"""Values reach the site as they are stored, whatever the database and its driver would do."""

import struct
import uuid

import pytest

from site_agent.sources.checking import concat
from tests.databases import SERVERS, on
from tests.site_agent.sources.sql.reading import BOTH_PATHS, failure, read

pytestmark = BOTH_PATHS


def test_tiny_weights_stay_distinct(database, way):
    rows = [("a", "b", 2e-12), ("a", "c", 9e-12), ("b", "c", 0.1 + 0.2), ("c", "d", 5e-324)]
    weights = "NUMERIC" if database.kind == "sqlite" else "DOUBLE PRECISION"
    assert read(database.create(rows, weights=weights), **way) == rows


@on("sqlite")
def test_a_real_after_many_integers_is_read_exactly(database, way):
    rows = [("a", "b", i) for i in range(1100)] + [("a", "c", 2.5)]
    assert read(database.create(rows, weights=""), **way) == rows


@on("sqlite")
def test_stray_text_is_refused_with_its_row_and_spoils_no_number(database, way):
    good = [("a", "b", 1234567.891 + i) for i in range(1100)]
    url = database.create([*good, ("secret", "b", "secret")], weights="REAL")
    assert "row 1101, column weight: the weight is not a number" in failure(url, **way)
    assert read(url, skip_invalid=True, **way) == good


@on("sqlite")
def test_text_that_is_not_utf8_is_refused_with_its_row(database, way):
    database.create([("a", "b", 1)])
    database.run("INSERT INTO edges VALUES ('secret' || CAST(x'ff' AS TEXT), 'b', 2)")
    assert "row 2, column source" in failure(database.url, **way)


def test_an_empty_table_joins_one_with_text_names(database, source, way):
    database.create([("a", "b", 1.5)], table="other")
    both = source(database.create(), **way), source(database.url, table="other")
    edges = concat(batch.edges for each in both for batch in each.batches(False))
    assert edges.to_pylist() == [{"source": "a", "target": "b", "weight": 1.5}]


def test_numeric_weights_are_numbers(database, way):
    url = database.create([("a", "b", "10"), ("a", "c", "9")], weights="NUMERIC(30, 4)")
    assert [(type(w), w) for *_, w in read(url, **way)] == [(int, 10), (int, 9)]
    database.insert([("b", "c", "0.1")])
    assert [w for *_, w in read(url, **way)] == [10.0, 9.0, 0.1]


@on(*SERVERS)
def test_numeric_names_lose_only_their_trailing_zeros(database, way):
    url = database.create([("7", "2.5", 1), ("1" + "0" * 24, "100", 2)], "NUMERIC(30, 2)")
    assert read(url, **way) == [("7", "2.5", 1), ("1" + "0" * 24, "100", 2)]


def test_a_null_does_not_round_wide_integers(database, way):
    wide = 9007199254740993
    url = database.create(
        [(wide, 4294967297, wide), (None, 1, 2), (1, 2, None)], "BIGINT", "BIGINT"
    )
    assert "row 2, column source: the vertex is missing" in failure(url, **way)
    assert read(url, skip_invalid=True, **way) == [(str(wide), "4294967297", wide)]


def test_case_accents_and_spaces_tell_names_apart(database, way):
    rows = [("n1", "N1", 2), ("N1", "x", 3), ("é", "e", 1), ("e ", "007", 1), ("NA", "null", 1)]
    assert read(database.create(rows, "VARCHAR(9)"), **way) == rows


def test_char_is_not_padded(database, way):
    assert read(database.create([("b", "cd", 1)], "CHAR(4)"), **way) == [("b", "cd", 1)]


@on(*SERVERS)
def test_four_byte_floats_are_widened_exactly(database, way):
    url = database.create([("a", "b", 0.1), ("a", "c", 16777215)], weights="FLOAT(24)")
    assert [w for *_, w in read(url, **way)] == [
        *struct.unpack("f", struct.pack("f", 0.1)),
        16777215,
    ]


@on(*SERVERS)
def test_uuids_are_their_usual_text(database, way):
    row = (str(uuid.UUID(int=2**127 + 10)), str(uuid.UUID(int=11)), 1)
    assert read(database.create([row], "UUID"), **way) == [row]


@on("postgres")
@pytest.mark.parametrize("weights", ["REAL", "DOUBLE PRECISION", "NUMERIC"])
@pytest.mark.parametrize(("value", "cause"), [("NaN", "NaN"), ("-Infinity", "infinite")])
def test_weights_that_are_not_finite_are_refused(database, way, weights, value, cause):
    url = database.create([("a", "b", "1"), ("secret", "b", value)], weights=weights)
    assert f"row 2, column weight: the weight is {cause}" in failure(url, **way)


@on("postgres")
def test_domains_and_enums_are_read_as_their_values(database, way):
    database.run("CREATE TYPE town AS ENUM ('a', 'b')", "CREATE DOMAIN km AS real")
    assert read(database.create([("a", "b", 0.5)], "town", "km"), **way) == [("a", "b", 0.5)]


@on("mysql")
def test_unsigned_integers_keep_their_value(database, way):
    url = database.create([(2**64 - 1, 1, 5), (1, 2, 2**63)], "BIGINT UNSIGNED", "BIGINT UNSIGNED")
    assert "row 2, column weight: the weight is an integer beyond 64 bits" in failure(url, **way)
    assert read(url, skip_invalid=True, **way) == [(str(2**64 - 1), "1", 5)]


def test_the_id_comes_with_each_edge(database, source, way):
    database.run("CREATE TABLE edges (k INTEGER, a TEXT, b TEXT, c INTEGER)")
    database.insert([(5, "x", "y", 1), (None, "y", "z", 2)])
    (batch,) = source(database.url, columns=("a", "b", "c", "k"), **way).batches(False)
    assert batch.edges["id"].to_pylist() == [5, None]


@on("postgres", "mysql")
def test_a_numeric_is_scaled_before_it_is_rounded(database, way):
    database.create(weights="NUMERIC(19, 2)")
    database.run("INSERT INTO edges VALUES ('a', 'b', 12345678901234567.89), ('b', 'c', 0.5)")
    rows = read(database.url, scale=100, **way)
    assert rows == [("a", "b", 1234567890123456789), ("b", "c", 50)]
