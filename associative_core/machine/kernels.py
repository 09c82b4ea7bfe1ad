"""The machine's inner loops. Component i of a slice is bit i % 64 of its word i // 64.

A search sweeps whole columns, in loops that vectorise, while many words still hold an undecided
row. Then it visits those words alone, which is the early stop of Li and Patel's BitWeaving.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE
from associative_core.jit import kernel

Bits = NDArray[np.uint64]

ZEROS = np.uint64(0)
ONE = np.uint64(1)
START = cast(int, np.int64(0))
"""Numba would compile a function once more for a literal 0."""
SPARSE = 16
"""Sweeping ends when fewer than one word in this many is undecided."""


@kernel
def next_word(bits: Bits, start: int) -> int:
    """The first word from `start` on that is not zero."""
    while start + 8 <= len(bits):
        union = ZEROS
        for i in range(8):
            union |= bits[np.uint64(start + i)]  # an unsigned index is not tested for wrapping
        if union:
            break
        start += 8
    for i in range(start, len(bits)):
        if bits[i]:
            return i
    return NONE


@kernel
def read_row(columns: Bits, row: int, word: Bits) -> None:
    """Gather one component of every column into a cleared word."""
    for j in range(len(columns)):
        word[j >> 6] |= (columns[j, row >> 6] >> np.uint64(row & 63) & ONE) << np.uint64(j & 63)


@kernel
def _test(pattern: Bits, j: int, size: int) -> tuple[int, np.uint64]:
    """Column j, and what to xor it with to mark the rows that agree with the pattern there.

    Past the last column this gives the last again: to test a column twice changes nothing.
    """
    j = min(j, size - 1)
    return j, np.uint64((pattern[j >> 6] >> np.uint64(j & 63) & ONE) - ONE)


@kernel
def _four_tests(pattern: Bits, j: int, size: int) -> tuple[tuple[int, np.uint64], ...]:
    """A sweep takes four columns at once, and so stores a quarter as often."""
    return (
        _test(pattern, j, size),
        _test(pattern, j + 1, size),
        _test(pattern, j + 2, size),
        _test(pattern, j + 3, size),
    )


@kernel
def match(columns: Bits, pattern: Bits, equal: Bits) -> None:
    """Narrow `equal` to the rows that equal the pattern."""
    size, words = columns.shape
    swept, undecided = START, words
    while swept < size and undecided * SPARSE > words:
        tests, undecided = _four_tests(pattern, swept, size), 0
        for i in range(words):
            same = equal[i]
            for k in range(4):
                j, flip = tests[k]
                same &= columns[j, i] ^ flip
            equal[i] = same
            undecided += same != 0
        swept += 4
    i = next_word(equal, START) if swept < size else NONE
    while i != NONE:
        for rest in range(swept, size):
            j, flip = _test(pattern, rest, size)
            equal[i] &= columns[j, i] ^ flip
            if not equal[i]:
                break
        i = next_word(equal, i + 1)


@kernel
def great(columns: Bits, pattern: Bits, equal: Bits, greater: Bits) -> None:
    """Add to `greater` the rows of `equal` that exceed the pattern."""
    size, words = columns.shape
    swept, undecided = START, words
    while swept < size and undecided * SPARSE > words:
        tests, undecided = _four_tests(pattern, swept, size), 0
        for i in range(words):
            same, above = equal[i], greater[i]
            for k in range(4):
                j, flip = tests[k]
                above |= same & columns[j, i] & flip
                same &= columns[j, i] ^ flip
            equal[i], greater[i] = same, above
            undecided += same != 0
        swept += 4
    i = next_word(equal, START) if swept < size else NONE
    while i != NONE:
        for rest in range(swept, size):
            j, flip = _test(pattern, rest, size)
            greater[i] |= equal[i] & columns[j, i] & flip
            equal[i] &= columns[j, i] ^ flip
            if not equal[i]:
                break
        i = next_word(equal, i + 1)


@kernel
def extreme(columns: Bits, least: bool, best: Bits) -> int:
    """Narrow `best` as MIN or MAX does. Returns in how many columns a row had the better bit."""
    size, words = columns.shape
    flip = ~ZEROS if least else ZEROS
    swept, undecided, narrowed = START, words, 0
    while swept < size and undecided * SPARSE > words:
        i = 0
        while i < words and not best[i] & (columns[swept, i] ^ flip):
            i += 1
        if i < words:
            narrowed, undecided = narrowed + 1, 0
            for i in range(words):
                best[i] &= columns[swept, i] ^ flip
                undecided += best[i] != 0
        swept += 1
    return narrowed + _finish_extreme(columns, swept, flip, best, undecided)


@kernel
def _finish_extreme(columns: Bits, start: int, flip: np.uint64, best: Bits, undecided: int) -> int:
    """The same from column `start` on, given a bound on the words of `best` that are not zero."""
    places, count, i = np.empty(undecided, np.int64), 0, next_word(best, START)
    while i != NONE:
        places[count] = i
        count, i = count + 1, next_word(best, i + 1)
    narrowed = 0
    for j in range(start, len(columns)):
        better = ZEROS
        for k in range(count):
            better |= best[places[k]] & (columns[j, places[k]] ^ flip)
        if better:
            narrowed, kept = narrowed + 1, 0
            for k in range(count):
                i = places[kept] = places[k]
                best[i] &= columns[j, i] ^ flip
                kept += best[i] != 0
            count = kept
    return narrowed
