import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from associative_core.machine import Slice, StarError, Word
from tests.associative_core.machine.strategies import LENGTHS, SIZES, masks

MASKS = LENGTHS.flatmap(masks)


def assert_holds(found, mask):
    """Also drains a copy with STEP, which would find a stray bit past the end."""
    assert found.flags().tolist() == mask.tolist()
    assert list(iter(found.copy().step, -1)) == np.flatnonzero(mask).tolist()


@given(LENGTHS)
def test_set_and_clr(length):
    assert_holds(Slice.ones(length), np.ones(length, bool))
    assert_holds(Slice.zeros(length), np.zeros(length, bool))


@given(LENGTHS.flatmap(lambda length: st.tuples(masks(length), masks(length))))
def test_boolean_operations_agree_with_numpy_and_leave_their_operands(pair):
    a, b = pair
    x, y = Slice.of(a), Slice.of(b)
    for operation in operator.and_, operator.or_, operator.xor:
        assert_holds(operation(x, y), operation(a, b))
    assert_holds(x - y, a & ~b)
    assert_holds(~x, ~a)
    assert (x, y) == (Slice.of(a), Slice.of(b))


@given(MASKS)
def test_fnd_some_and_zero(mask):
    x = Slice.of(mask)
    assert x.first() == (mask.argmax() if mask.any() else -1)
    assert (x.some(), bool(x), x.zero()) == (mask.any(), mask.any(), not mask.any())


@given(MASKS.filter(len), st.data())
def test_one_component_is_read_and_written(mask, data):
    x = Slice.of(mask)
    for i in np.int64(len(mask) - 1), data.draw(st.integers(0, len(mask) - 1)):
        assert x[i] == mask[i]
        x[i] = mask[i] = not mask[i]
        assert_holds(x, mask)


@given(MASKS, st.sampled_from([0, 1, 5, 63, 64, 65, 128, 3000]))
def test_shifts_bring_in_zeros(mask, k):
    padding = np.zeros(k, bool)
    assert_holds(Slice.of(mask).shift_up(k), np.append(mask, padding)[k:])
    assert_holds(Slice.of(mask).shift_down(k), np.append(padding, mask)[: len(mask)])


def test_mask1_alternates_zeros_and_ones():
    assert [str(Slice.mask1(7, k)) for k in (1, 2, 4)] == ["0101010", "0011001", "0000111"]


@given(SIZES.flatmap(lambda size: st.tuples(st.integers(0, 2**size - 1), st.just(size))))
def test_a_word_spells_its_number_from_the_left(case):
    number, size = case
    word = Word.spell(number, size)
    assert (int(word), str(word)) == (number, f"{number:0{size}b}")
    assert int(~word) == 2**size - 1 - number
    assert word.step() == (size - number.bit_length() if number else -1)


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda: Slice.ones(3) & Slice.ones(4), StarError, "4 components where 3"),
        (lambda: Slice.ones(3)[3], IndexError, "no position 3 among 3"),
        (lambda: Slice.ones(3)[Slice.zeros(3).first()], IndexError, "no position -1"),
        (lambda: Slice.at([-1], 3), IndexError, "no position -1"),
        (lambda: Slice.ones(3).shift_up(-1), StarError, "cannot shift by -1"),
        (lambda: Slice.mask1(8, 3), StarError, "power of two"),
        (lambda: Slice.of([[1, 0]]), StarError, "flat sequence"),
        (lambda: Word.spell(8, 3), StarError, "8 does not fit"),
        (lambda: Word.spell(-1, 3), StarError, "-1 does not fit"),
    ],
)
def test_misuse_is_refused(misuse, error, message):
    with pytest.raises(error, match=message):
        misuse()
