"""Order and sums of weights, beside Python's exact numbers."""

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from associative_core.weights import bit_range, concatenate, exact_sum, integers, ordinals, reverse

COLUMN = st.lists(st.integers(-(2**63), 2**63 - 1), max_size=6).map(
    lambda values: np.array(values, np.int64)
) | st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=6).map(np.array)


def ranks(values):
    return [sorted(set(values)).index(value) for value in values]


@given(st.lists(COLUMN, min_size=1, max_size=3))
def test_columns_of_any_types_keep_their_exact_order_and_sum(columns):
    exact = [Fraction(value) for column in columns for value in column.tolist()]
    weights = concatenate(columns)
    assert ranks(ordinals(weights).tolist()) == ranks(exact)
    assert ranks(ordinals(reverse(weights)).tolist()) == ranks([-value for value in exact])
    assert exact_sum(weights) == sum(exact)


@given(COLUMN)
def test_weights_become_integers_without_loss(weights):
    unit = Fraction(2) ** bit_range(weights).low
    assert [whole * unit for whole in integers(weights).tolist()] == list(
        map(Fraction, weights.tolist())
    )
