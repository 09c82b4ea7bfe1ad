import numpy as np
import pytest
from hypothesis import given

from associative_core.machine import Slice, StarError, Table, Word
from tests.associative_core.machine.strategies import cases


@given(cases())
def test_rows_and_columns_read_the_same_bits(case):
    table, *_ = case.load()
    assert table.numbers() == case.values.tolist()
    for j in 0, case.size - 1:
        assert table.col(j) == Slice.of(case.values >> case.size - 1 - j & 1)


@given(cases().filter(lambda case: len(case.values)))
def test_a_row_is_written_without_touching_the_others(case):
    table, *_ = case.load()
    table.set_row(len(table) - 1, case.word)
    assert table.numbers() == [*case.values[:-1], case.word]
    assert table.row(len(table) - 1) == Word.spell(case.word, case.size)


@given(cases())
def test_with_adds_a_column_on_the_left(case):
    table, _, column = case.load()
    table.attach(column)
    assert table.size == case.size + 1
    assert table.numbers() == (case.values + (case.mask.astype(object) << case.size)).tolist()


def test_a_column_is_copied_out_and_in():
    table = Table.of([2, 1])
    column = table.col(0)
    column[1] = True
    assert table.numbers() == [2, 1]
    table.set_col(1, column)
    column.step()
    assert table.numbers() == [3, 1]


@pytest.mark.parametrize("numbers", [[0], [], [2**63 + 1, 5], np.array([2**64 - 1], np.uint64)])
def test_a_table_is_as_wide_as_its_greatest_number(numbers):
    table = Table.of(numbers)
    assert (table.size, table.numbers()) == (int(max([1, *numbers])).bit_length(), list(numbers))


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda: Table.of([-1]), StarError, "not negative"),
        (lambda: Table.of([1.5]), StarError, "integers"),
        (lambda: Table.of([[1]]), StarError, "flat"),
        (lambda: Table.of([8], size=3), StarError, "3 columns cannot hold a number of 4 bits"),
        (lambda: Table.of([1]).row(1), IndexError, "no position 1"),
        (lambda: Table.of([1]).col(-1), IndexError, "no position -1"),
        (lambda: Table.of([1]).attach(Slice.ones(2)), StarError, "2 components where 1"),
    ],
)
def test_misuse_is_refused(misuse, error, message):
    with pytest.raises(error, match=message):
        misuse()
