"""The machine's inner loops. Component i of a slice is bit i % 64 of its word i // 64.

A search sweeps whole columns, in loops that vectorise, while many words still hold an undecided
row. Then it visits those words alone, which is the early stop of Li and Patel's BitWeaving.
"""

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE
from associative_core.jit import kernel

Bits = NDArray[np.uint64]

ZEROS = np.uint64(0)
ONE = np.uint64(1)
SPARSE = 16
"""Sweeping ends when fewer than one word in this many is undecided."""


@kernel
def first_word(bits: Bits) -> int:
    """The first word that is not zero."""
    for i in range(len(bits)):
        if bits[i]:
            return i
    return NONE


@kernel
def read_row(columns: NDArray[np.uint64], row: int, word: Bits) -> None:
    """Gather one component of every column into a cleared word."""
    for j in range(len(columns)):
        word[j >> 6] |= (columns[j, row >> 6] >> np.uint64(row & 63) & ONE) << np.uint64(j & 63)


@kernel
def _flip(pattern: Bits, j: int) -> np.uint64:
    """What turns column j into the slice of rows that agree with the pattern there."""
    return np.uint64((pattern[j >> 6] >> np.uint64(j & 63) & ONE) - ONE)


@kernel
def match(columns: NDArray[np.uint64], among: Bits, pattern: Bits, found: Bits) -> None:
    size, words = columns.shape
    for i in range(words):
        found[i] = among[i]
    swept, undecided = 0, words
    while swept < size and undecided * SPARSE > words:
        flip, undecided = _flip(pattern, swept), 0
        for i in range(words):
            found[i] &= columns[swept, i] ^ flip
            undecided += found[i] != 0
        swept += 1
    for i in range(words):
        j = swept
        while found[i] and j < size:
            found[i] &= columns[j, i] ^ _flip(pattern, j)
            j += 1


@kernel
def great(columns: NDArray[np.uint64], equal: Bits, pattern: Bits, found: Bits) -> None:
    """`equal` starts as the rows to search, and `found` cleared."""
    size, words = columns.shape
    swept, undecided = 0, words
    while swept < size and undecided * SPARSE > words:
        flip, undecided = _flip(pattern, swept), 0
        for i in range(words):
            found[i] |= equal[i] & columns[swept, i] & flip
            equal[i] &= columns[swept, i] ^ flip
            undecided += equal[i] != 0
        swept += 1
    for i in range(words):
        j = swept
        while equal[i] and j < size:
            flip = _flip(pattern, j)
            found[i] |= equal[i] & columns[j, i] & flip
            equal[i] &= columns[j, i] ^ flip
            j += 1


@kernel
def extreme(columns: NDArray[np.uint64], among: Bits, least: bool, found: Bits) -> int:
    """MIN or MAX. Returns the number of columns in which some row had the better bit."""
    size, words = columns.shape
    flip = ~ZEROS if least else ZEROS
    for i in range(words):
        found[i] = among[i]
    narrowed = 0
    for j in range(size):
        better = ZEROS
        for i in range(words):
            better |= found[i] & (columns[j, i] ^ flip)
        if better:
            narrowed += 1
            for i in range(words):
                found[i] &= columns[j, i] ^ flip
    return narrowed
