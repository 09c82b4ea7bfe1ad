"""The options unit, scale and aliases."""

import pickle
from decimal import Decimal
from fractions import Fraction

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources import ReadOptions, open_source, open_sources
from site_agent.sources.scaling import scaled
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import STORES, gathered, read, refusal, stored, triples

ROADS = {"source": ["Pilsen", "Prague"], "target": ["Prague", "7"], "length_m": [90000, 1100]}


@pytest.fixture
def aliases(tmp_path):
    path = tmp_path / "names.csv"
    path.write_text("local,shared\nPilsen,Plzeň\nPrague,Praha\n7,Brno\n", "utf-8")
    return path


@given(
    st.lists(st.floats(-1e30, 1e30).filter(lambda x: not 0 < abs(x) < 1e-30), min_size=1)
    | st.lists(st.integers(-(10**9), 10**9), min_size=1)
    | st.lists(st.integers(-(10**7), 10**7).map(lambda cents: cents / 100), min_size=1),
    st.sampled_from(["0.001", "1000", "1.609344", "0.3048", "0.016666666666666666", "1e-20"]),
)
def test_a_product_is_the_exact_one_rounded_once(weights, scale):
    exact = [Fraction(Decimal(repr(weight))) * Fraction(Decimal(scale)) for weight in weights]
    products = scaled(pa.array(weights), Decimal(scale))
    assert products.to_pylist() == list(map(float, exact))
    if all(product.denominator == 1 and abs(product) < 2**53 for product in exact):
        assert products.type == pa.int64()


def test_wide_integers_stay_exact_or_are_refused():
    def wide(weight):
        return pa.table({"u": [1], "v": [2], "w": [weight]})

    assert read(wide((2**53 + 1) * 1000), scale=0.001)[0][2] == 2**53 + 1
    assert "would round" in refusal(wide(2**62 + 1), scale=0.5)
    assert "beyond 64 bits" in refusal(wide(2**62), scale=2)
    assert "range" in refusal(wide(1e300), scale=1e10)


@pytest.mark.parametrize("store", ["table", "frame", "csv", "parquet"])
def test_decimals_that_the_scale_makes_whole_lose_no_digit(store, tmp_path):
    prices = [Decimal("12345678901234567.89"), Decimal("12345678901234567.00"), None, Decimal(0)]
    location = stored({"u": [1] * 4, "v": [2] * 4, "w": prices}, store, tmp_path)
    weights = [row[2] for row in read(location, skip_invalid=True, scale=100)]
    assert weights == [1234567890123456789, 1234567890123456700, 0]
    assert "the weight is missing" in refusal(location, scale=100)


@pytest.mark.parametrize("other", ["1e-3", "0.001"])
def test_a_float_that_is_written_with_false_digits_is_scaled_as_its_shortest_decimal(other):
    edges = pa.table({"u": [1, 2], "v": [2, 3], "w": ["0.28999999999999998", other]})
    assert [row[2] for row in read(edges, scale=1000)] == [290, 1]


def test_a_cost_that_closes_an_arc_does_not_make_the_scaled_ones_floats():
    costs = {"cost": [2000, -1, None], "reverse_cost": [-1, 3000, 5000]}
    edges = pa.table({"u": [1, 2, 3], "v": [2, 3, 4], **costs})
    rows = read(edges, skip_invalid=True, scale=0.001)
    assert rows == [("1", "2", 2), ("3", "2", 3)] and {type(row[2]) for row in rows} == {int}


def test_the_weight_s_own_column_is_not_scaled_as_an_attribute():
    source = open_source(pa.table(ROADS), ReadOptions(scale=0.001)).with_attributes(["length_m"])
    (batch,) = source.batches(False)
    assert [column.to_pylist() for column in batch.edges.columns[2:]] == [[90, 1.1], [90000, 1100]]


@pytest.mark.parametrize("scale", [0, -1, float("nan"), float("inf"), "ten"])
def test_a_scale_is_a_number_above_zero(scale):
    with pytest.raises(BadInputError, match="--scale"):
        ReadOptions(scale=scale)


@pytest.mark.parametrize("store", STORES)
def test_they_hold_for_every_kind_of_source(store, aliases, tmp_path):
    location, options = stored(ROADS, store, tmp_path), {"scale": 0.001, "aliases": aliases}
    assert read(location, **options) == [("Plzeň", "Praha", 90), ("Praha", "Brno", 1.1)]
    found = gathered(location, **options)
    assert (found.unit, found.notices) == ("km", ())


def test_a_unit_that_contradicts_the_column_is_obeyed_with_a_warning():
    found = gathered(pa.table(ROADS), unit="km")
    assert found.unit == "km" and "scale converts" in found.notices[0]


def test_they_hold_in_parts_which_need_no_file(aliases):
    options = {"aliases": aliases, "scale": 0.001}
    parts = open_source(pa.table(ROADS), ReadOptions(**options)).partitions(2)
    sites = open_sources(pa.table(ROADS | {"o": [1, 2]}), ReadOptions(split_by="o", **options))
    parts += [part for site in sites for part in site.partitions(1)]
    aliases.unlink()
    rows = [row for part in pickle.loads(pickle.dumps(parts)) for row in triples(part)]
    assert rows == [("Plzeň", "Praha", 90), ("Praha", "Brno", 1.1)] * 2


def reading(source, keep="all", **settings):
    return Reader(source, SiteSettings(**settings)).read(keep, False, lambda: None)


def test_aliases_come_before_streaming_and_pseudonyms(aliases):
    key = {"pseudonym_key": "a key of sixteen letters"}
    renamed = open_source(pa.table(ROADS), ReadOptions(aliases=aliases))
    shared = open_source(pa.table({"u": ["Plzeň", "Praha"], "v": ["Praha", "Brno"], "w": [1, 1]}))
    streamed = reading(renamed, "minimum", stream_rows=1, **key)
    assert streamed.public_names == reading(shared, **key).public_names


def test_a_changed_file_of_aliases_is_a_new_version(aliases):
    source = open_source(pa.table(ROADS), ReadOptions(aliases=aliases))
    before = source.version()
    assert source.version() == before is not None
    aliases.write_text("Pilsen;X\n")
    assert source.version() != before and triples(source)[0][0] == "X"


@pytest.mark.parametrize("text", ["Pilsen,Prague\n", "Pilsen,Prague\nPrague,Prague\nx,Prague\n"])
def test_two_vertices_made_one_are_warned_of_by_name_unless_names_are_secret(text, aliases):
    aliases.write_text(text)
    source = open_source(pa.table(ROADS), ReadOptions(aliases=aliases))
    warning = "names.csv makes two or more vertices one"
    assert reading(source).warnings == (f"{warning}, under the name 'Prague'",)
    assert reading(source, pseudonym_key="a key of sixteen letters").warnings == (warning,)


def test_names_can_be_swapped_and_aliases_that_fit_nothing_are_warned_of(aliases):
    aliases.write_text("# old\tnew\nPilsen\tPrague\nPrague\tPilsen\n")
    assert read(pa.table(ROADS), aliases=aliases)[0][:2] == ("Prague", "Pilsen")
    aliases.write_text("Plzen Pilsen\n")
    assert "renames no vertex" in gathered(pa.table(ROADS), aliases=aliases).notices[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\nc,d\na,e\n", "names.csv: rows 1 and 3 give 'a' two aliases"),
        ("a,b\nc\n", "names.csv: row 2 is no alias"),
        ("a,b\n,d\n", "row 2 is no alias"),
        ("New York,b,c\n", "row 1 is no alias"),
        ('a,b\n"c,d\n', "row 2 is no alias"),
        ("\n", "it has no aliases"),
        (None, "there is no file"),
    ],
)
def test_a_bad_file_of_aliases_is_refused_by_name(text, cause, aliases):
    aliases.unlink() if text is None else aliases.write_text(text)
    assert cause in refusal(pa.table(ROADS), aliases=aliases)
