import math
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from site_agent.sources.checking import concat
from site_agent.sources.values import InexactWeightsError, as_names, as_weight, as_weights


@pytest.mark.parametrize(
    ("column", "names"),
    [
        ([7, "7", 7.0, Decimal("7.00"), b"7"], ["7"] * 5),
        (["007", "NA", "", None, b"\xff"], ["007", "NA", None, None, None]),
        ([2**70, 1], [str(2**70), "1"]),
        (pa.array([2**64 - 1], pa.uint64()), [str(2**64 - 1)]),
        (pa.array([2**53 + 1, None]), [str(2**53 + 1), None]),
        (pa.array([1.0, 2.5, math.nan, 2.0**53]), ["1", "2.5", None, None]),
        (pa.array([1, 2**24], pa.float32(), safe=False), ["1", None]),
        (pa.array(["a", None], pa.string_view()), ["a", None]),
    ],
)
def test_names_are_their_text_and_floats_that_may_be_rounded_are_none(column, names):
    assert as_names(column).cast(pa.string()).to_pylist() == names


@pytest.mark.parametrize(
    ("column", "weights"),
    [
        (["+1", " 2 ", "-3"], [1, 2, -3]),
        ([1, 2.5, "3", None], [1.0, 2.5, 3.0, None]),
        (["1", "0x10", "1_0", "nan", "", "٣"], [1, None, None, None, None, None]),
        ([True, 2**63, 2**63 - 1], [None, None, 2**63 - 1]),
        (pa.array([Decimal("0.1"), Decimal("9")]), [0.1, 9.0]),
        (pa.array([Decimal(2**53 + 1)]), [2**53 + 1]),
        (pa.array([0.5, math.inf], pa.float32()), [0.5, None]),
    ],
)
def test_weights_are_exact_integers_or_finite_floats(column, weights):
    assert list(map(repr, as_weights(column).to_pylist())) == list(map(repr, weights))


@given(st.lists(st.text("0123456789+-.eEx ", max_size=6) | st.floats().map(repr), max_size=4))
def test_a_column_of_text_is_read_as_each_of_its_cells_would_be(cells):
    assert as_weights(pa.array(cells, pa.string())).to_pylist() == list(map(as_weight, cells))


@pytest.mark.parametrize("column", [[2**53 + 1, 0.5], [str(2**53 + 1), "0.5"]])
def test_an_integer_is_never_rounded_to_join_floats(column):
    with pytest.raises(InexactWeightsError):
        as_weights(column)
    with pytest.raises(InexactWeightsError):
        concat(pa.table({"source": [1], "target": [2], "weight": as_weights([w])}) for w in column)
