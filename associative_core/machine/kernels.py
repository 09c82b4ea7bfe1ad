"""The machine's inner loops. Component i of a slice is bit i % 64 of its word i // 64.

MATCH and GREAT sweep a few columns at once, in loops that vectorise, while many words still hold
an undecided row. Then they visit those words alone: the early stop of Li and Patel's BitWeaving.

A search returns the accesses of its STAR text, since the machine treats a column in one step
however many words the kernel skips. No kernel allocates, which is slow to compile.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE
from associative_core.jit import kernel

Bits = NDArray[np.uint64]

ZEROS = np.uint64(0)
ONE = np.uint64(1)
ONES = ~ZEROS
START = cast(int, np.int64(0))
"""Zero, as a typed constant. Numba would compile a function once more for a literal 0."""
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
def _column_test(pattern: Bits, j: int, size: int) -> tuple[int, np.uint64]:
    """Column j, and what to xor it with to mark the rows that agree with the pattern there.

    Past the last column this gives the last again: to test a column twice changes nothing.
    """
    j = j if j < size else size - 1
    return j, ZEROS if pattern[j >> 6] >> np.uint64(j & 63) & ONE else ONES


@kernel
def match(columns: Bits, pattern: Bits, equal: Bits) -> int:
    """Narrow `equal` to the rows that equal the pattern."""
    size, words = columns.shape
    swept, undecided = START, words
    while swept < size and undecided * SPARSE > words:
        a, flip_a = _column_test(pattern, swept, size)
        b, flip_b = _column_test(pattern, swept + 1, size)
        c, flip_c = _column_test(pattern, swept + 2, size)
        d, flip_d = _column_test(pattern, swept + 3, size)
        swept, undecided = swept + 4, 0
        for i in range(words):
            same = equal[i] & (columns[a, i] ^ flip_a) & (columns[b, i] ^ flip_b)
            equal[i] = same = same & (columns[c, i] ^ flip_c) & (columns[d, i] ^ flip_d)
            undecided += same != 0
    i = next_word(equal, START) if swept < size else NONE
    while i != NONE:
        for rest in range(swept, size):
            j, flip = _column_test(pattern, rest, size)
            equal[i] &= columns[j, i] ^ flip
            if not equal[i]:
                break
        i = next_word(equal, i + 1)
    return 1 + 2 * len(columns)


@kernel
def great(columns: Bits, pattern: Bits, equal: Bits, greater: Bits) -> int:
    """Add to `greater` the rows of `equal` that exceed the pattern."""
    size, words = columns.shape
    swept, undecided = START, words
    while swept < size and undecided * SPARSE > words:
        tests = (
            _column_test(pattern, swept, size),
            _column_test(pattern, swept + 1, size),
            _column_test(pattern, swept + 2, size),
            _column_test(pattern, swept + 3, size),
            _column_test(pattern, swept + 4, size),
            _column_test(pattern, swept + 5, size),
        )
        swept, undecided = swept + 6, 0
        for i in range(words):
            same, above = equal[i], greater[i]
            for k in range(6):
                j, flip = tests[k]
                above |= same & columns[j, i] & flip
                same &= columns[j, i] ^ flip
            equal[i], greater[i] = same, above
            undecided += same != 0
    i = next_word(equal, START) if swept < size else NONE
    while i != NONE:
        for rest in range(swept, size):
            j, flip = _column_test(pattern, rest, size)
            greater[i] |= equal[i] & columns[j, i] & flip
            equal[i] &= columns[j, i] ^ flip
            if not equal[i]:
                break
        i = next_word(equal, i + 1)
    accesses = 2
    for j in range(size):
        accesses += 4 if _column_test(pattern, j, size)[1] else 2
    return accesses


@kernel
def extreme(columns: Bits, least: bool, best: Bits) -> int:
    """Narrow `best` as MIN or MAX does, looking only between its first and last marked word."""
    flip = ONES if least else ZEROS
    low, high, accesses = 0, len(best), 1
    for j in range(len(columns)):
        while low < high and not best[low]:
            low += 1
        while low < high and not best[high - 1]:
            high -= 1
        i = low
        while i < high and not best[i] & (columns[j, i] ^ flip):
            i += 1
        accesses += 2
        if i < high:
            accesses += 1
            for k in range(np.uint64(low), np.uint64(high)):
                best[k] &= columns[j, k] ^ flip
    return accesses
