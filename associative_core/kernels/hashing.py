"""Telling keys apart with a hash table."""

import secrets

import numpy as np

from associative_core.graph import NONE, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.ordering import Keys

MULTIPLIER = np.uint64(secrets.randbits(64) | 1)
"""The hash's multiplier, drawn afresh in each process, so that no keys are slow every time."""


def distinct(keys: Keys) -> tuple[Rows, Vertices]:
    """Where each distinct key first occurs, and for every key which of these it is."""
    codes = np.empty(len(keys), np.int32)
    first, found = np.empty(len(keys), np.int64), np.empty(len(keys), np.uint64)
    done = count = 0
    while done < len(keys):
        slots = np.full(1 << max(3 * count, min(2 * len(keys), 2**15)).bit_length(), NONE, np.int32)
        done, count = _insert(keys, done, codes, first, found, count, slots, MULTIPLIER)
    return first[:count], codes


@kernel
def _insert(
    keys: Keys,
    start: int,
    codes: Vertices,
    first: Rows,
    found: Keys,
    count: int,
    slots: Vertices,
    multiplier: np.uint64,
) -> tuple[int, int]:
    """Enter the `count` keys found so far into an empty table, and then those from `start` on.

    It stops early if the table is a third full. Returns how many keys are done, and how many found.
    """
    for code in range(count):
        slots[_slot(found[code], found, slots, multiplier)] = code
    for i in range(start, len(keys)):
        slot = _slot(keys[i], found, slots, multiplier)
        if slots[slot] == NONE:
            if 3 * count >= len(slots):
                return i, count
            slots[slot], first[count], found[count] = count, i, keys[i]
            count += 1
        codes[i] = slots[slot]
    return len(keys), count


@kernel
def _slot(key: np.uint64, found: Keys, slots: Vertices, multiplier: np.uint64) -> int:
    """The key's slot, or the free one where it belongs."""
    mask = len(slots) - 1
    slot = np.int64(mix(key, multiplier) >> np.uint64(32)) & mask
    while slots[slot] != NONE and found[slots[slot]] != key:
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def mix(word: np.uint64, multiplier: np.uint64) -> np.uint64:
    """A bijection under which each bit of the word stirs the upper half of the result."""
    word = np.multiply(word, multiplier)  # which wraps around
    return np.uint64(np.multiply(word ^ word >> np.uint64(32), multiplier))
