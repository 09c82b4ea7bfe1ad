import numpy as np
import pytest
from hypothesis import given

from associative_core.machine import (
    Slice,
    StarError,
    Table,
    Word,
    addc,
    clear,
    great,
    hit,
    match,
    maximum,
    merge,
    minimum,
    subtv,
    wmerge,
)
from tests.associative_core.machine.strategies import cases

pytestmark = pytest.mark.usefixtures("both_ways")


@given(cases())
def test_searches_agree_with_numpy(case):
    values, others, mask, word, _ = case
    table, other, among = case.load()
    assert match(table, among, word) == Slice.of(mask & (values == word))
    assert great(table, among, word) == Slice.of(mask & (values > word))
    assert minimum(table, among) == Slice.of(mask & (values == min(values[mask], default=0)))
    assert maximum(table, among) == Slice.of(mask & (values == max(values[mask], default=0)))
    assert hit(table, other, among) == Slice.of(mask & (values == others))
    assert among == Slice.of(mask)


@pytest.mark.parametrize("seed", range(5))
def test_searches_agree_with_numpy_when_most_words_are_decided_early(seed):
    rng = np.random.default_rng(seed)
    values, mask = rng.integers(2**18, size=200_001), rng.random(200_001) < 0.5
    table, among, word = Table.of(values), Slice.of(mask), values[mask][-1]
    assert match(table, among, word) == Slice.of(mask & (values == word))
    assert great(table, among, word) == Slice.of(mask & (values > word))
    assert minimum(table, among) == Slice.of(mask & (values == values[mask].min()))
    assert maximum(table, among) == Slice.of(mask & (values == values[mask].max()))


@given(cases())
def test_writing_changes_the_marked_rows_alone(case):
    values, others, mask, word, _ = case
    table, other, among = case.load()
    merge(table, among, other)
    assert other.numbers() == np.where(mask, values, others).tolist()
    wmerge(word, among, table)
    assert table.numbers() == np.where(mask, np.array(word, object), values).tolist()
    clear(table)
    assert table.numbers() == [0] * len(values)


@given(cases())
def test_addc_widens_the_table_only_for_a_carry(case):
    table, _, among = case.load()
    sums = np.where(case.mask, case.values + case.word, 0).tolist()
    total = addc(table, among, case.word)
    assert total.numbers() == sums
    assert total.size == max(case.size, max(sums, default=0).bit_length())


@given(cases())
def test_subtv_subtracts_the_marked_rows(case):
    table, other, _ = case.load()
    mask = case.mask & (case.values >= case.others)
    difference = subtv(table, other, Slice.of(mask))
    assert difference.numbers() == np.where(mask, case.values - case.others, 0).tolist()


def test_a_word_of_another_size_stands_for_its_number():
    assert str(match(Table.of([5, 1, 4]), Slice.ones(3), Word.spell(1, 70))) == "010"


NARROW, WIDE, BOTH = Table.of([1, 0]), Table.of([2, 3]), Slice.ones(2)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: match(WIDE, Slice.ones(200), 1), "200 components where 2"),
        (lambda: great(WIDE, Slice.ones(1), 1), "1 components where 2"),
        (lambda: minimum(WIDE, Slice.ones(3)), "3 components where 2"),
        (lambda: match(WIDE, BOTH, 4), "4 does not fit in a word of 2 bits"),
        (lambda: hit(NARROW, WIDE, BOTH), "1 and 2 columns"),
        (lambda: merge(WIDE, BOTH, NARROW), "2 and 1 columns"),
        (lambda: subtv(Table.of([3, 2]), WIDE, BOTH), "row 1 negative"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with pytest.raises(StarError, match=message):
        misuse()
