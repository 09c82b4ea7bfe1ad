from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from site_protocol.vertices import numbering
from site_protocol.vertices import text_hash as text
from site_protocol.vertices.numbering import as_text, number

WORDS = st.text("ab0é\0", min_size=1, max_size=10)
COLUMNS = st.one_of(
    st.lists(st.integers(0, 9)),
    st.lists(st.integers(-(2**63), 2**63 - 1)),
    st.lists(WORDS),
    st.lists(WORDS.map("a-long-common-prefix".__add__)),
    st.lists(WORDS.map(("x" * 120).__add__)),
)


def check(columns):
    """Through Arrow, as short columns go, and through our hash table, as long ones do."""
    check_once(columns)
    with patch.object(numbering, "LARGE", 0):
        check_once(columns)


def check_once(columns):
    names, numbers = number(columns)
    spelled = [[str(name) for name in column.to_pylist()] for column in columns]
    distinct = {name for column in spelled for name in column}
    expected = sorted(distinct, key=lambda name: (len(name.encode()), name.encode()))
    assert as_text(names).to_pylist() == expected
    assert [[expected[i] for i in column] for column in numbers] == spelled


@given(st.lists(COLUMNS, min_size=1, max_size=3))
def test_names_are_numbered_as_text_by_length_and_bytes(columns):
    check([pa.array(column, None if column else pa.int64()) for column in columns])


@pytest.mark.parametrize("spell", [int, "node-{}".format, "{:040}".format])
def test_long_sliced_and_chunked_columns_are_too(spell):
    names = pa.array(map(spell, np.random.default_rng(0).integers(10**12, size=2000).tolist()))
    check([names[5:1500], pa.chunked_array([names[900:], names[:70]])])


def test_names_with_one_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(text, "MULTIPLIER", np.uint64(0))  # only the last eight bytes count
    check([pa.array(["north-of-the-river", "south-of-the-river", "north-of-the-river"])])
