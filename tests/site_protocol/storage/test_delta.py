"""A delta rebuilds the new bytes exactly, and is about as small as the change."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from site_protocol.storage.delta import difference, likeness, rebuild
from site_protocol.wire.encoding import table_to_bytes

ROWS = 100_000
EDITS = st.tuples(st.integers(0, 20_000), st.integers(0, 3000), st.binary(max_size=40))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 5000), st.sampled_from([1, 2, 2**32]), st.lists(EDITS, max_size=6), st.data())
def test_any_bytes_are_rebuilt_exactly(length, variety, edits, data):
    words = np.random.default_rng(length).integers(variety, size=length, dtype=np.uint32)
    old = words.tobytes()
    words[data.draw(st.integers(0, length)) :] += data.draw(st.sampled_from([0, 1, 2**32 - 1]))
    new = bytearray(words.tobytes())
    for start, dropped, inserted in edits:
        new[start : start + dropped] = inserted
    for before, after in (old, bytes(new)), (bytes(new), old):
        delta = difference(before, after)
        assert delta is None or rebuild(before, delta) == after


def test_the_search_gives_up_on_dense_changes():
    old = np.random.default_rng(0).integers(2**60, size=ROWS)
    assert difference(old.tobytes(), (old + (old % 100 == 0)).tobytes()) is None


def test_the_stored_form_of_a_delta_is_fixed():
    words = np.array([2, 1, 0, 3, 0, 5, 8, 8, 2], "<u8").tobytes()
    assert rebuild(b"abcdefghijklmnop", words + b"<->") == b"<abc-kjklmnop>"


def edges(rng):
    source = np.sort(rng.integers(ROWS, size=ROWS, dtype=np.int32))
    target = source + rng.integers(1, 50, size=ROWS, dtype=np.int32)
    names = pa.array([f"town {number}" for number in rng.integers(10**6, size=ROWS) ** 2])
    return pa.table([source, target, rng.random(ROWS), names], ["source", "target", "w", "name"])


def without(table, rows):
    return table.take(np.delete(np.arange(len(table)), rows))


def renumbered(table):
    """As after a new vertex in the middle."""
    for place, end in enumerate(("source", "target")):
        numbers = table[end].to_numpy()
        table = table.set_column(place, end, pa.array(numbers + (numbers > ROWS // 2)))
    return table


@pytest.mark.parametrize(
    "change",
    [
        lambda table, rng: without(table, rng.choice(ROWS, 20, replace=False)),
        lambda table, rng: without(table, range(500, 1500)),
        lambda table, rng: renumbered(without(table, [7])),
    ],
    ids=["scattered rows", "a block of rows", "a vertex"],
)
def test_a_small_change_has_a_small_delta(change):
    table = edges(rng := np.random.default_rng(1))
    old, new = table_to_bytes(table), table_to_bytes(change(table, rng))
    assert rebuild(old, delta := difference(old, new)) == new
    assert len(delta) < 10_000 and len(difference(new, old)) < 60_000 < len(old) / 50
    assert likeness(old, new) > 0.2 > likeness(old, table_to_bytes(edges(rng)))
