"""Columns of text, told apart and sorted several times as fast as Arrow does it."""

from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from associative_core.graph import Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.hashing import MULTIPLIER, distinct, mix
from associative_core.kernels.ordering import Keys, stable_order

KEY_BYTES = 7
"""The bytes of a name that its sort key has, after one for its length."""
LONG = 127
"""Names of this length or more all get one sort key."""


class _TextBuffers(NamedTuple):
    """The buffers of a large_string array."""

    offsets: Rows
    data: NDArray[np.uint8]

    @classmethod
    def of(cls, names: pa.Array) -> Self:
        _, offsets, data = names.buffers()
        starts = np.frombuffer(offsets, np.int64)[names.offset :][: len(names) + 1]
        text = cls(starts, np.frombuffer(data or b"", np.uint8))
        text.offsets.flags.writeable = text.data.flags.writeable = False  # one compiled form
        return text


def distinct_text(names: pa.Array) -> tuple[pa.Array, Vertices]:
    """The distinct names, and for every name which of these it is."""
    text = _TextBuffers.of(names)
    prefix, longest = _prefix_and_longest(text)
    if longest <= min(prefix + KEY_BYTES, LONG - 1):  # as in codes, and in most made-up ids
        first, codes = distinct(_sort_keys(text, prefix))
        return names.take(first), codes
    first, codes = distinct(hash_text(names, MULTIPLIER))
    found = names.take(first)
    if found.take(codes).equals(names):
        return found, codes
    encoded = names.dictionary_encode()  # two names have one hash
    return encoded.dictionary, np.asarray(encoded.indices)


def hash_text(names: pa.Array, multiplier: np.uint64) -> Keys:
    """A hash of each name in a large_string array. The multiplier is an odd number."""
    hashes = np.empty(len(names), np.uint64)
    _hash(_TextBuffers.of(names), multiplier, hashes)
    return hashes


def text_order(names: pa.Array) -> Rows:
    """As `arrow_order`, which only has to sort the names that have equal sort keys."""
    text = _TextBuffers.of(names)
    keys = _sort_keys(text, _prefix_and_longest(text)[0])
    order = stable_order(keys)
    same = np.diff(keys[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    order[tied] = order[tied][arrow_order(names.take(order[tied]))]
    return order


def arrow_order(names: pa.Array) -> Rows:
    """The positions of the names by length, and then by their bytes."""
    table = pa.table({"length": pc.binary_length(names), "name": names})
    by = [("length", "ascending"), ("name", "ascending")]
    return np.asarray(pc.sort_indices(table, by), np.int64)


@kernel
def _hash(text: _TextBuffers, multiplier: np.uint64, hashes: Keys) -> None:
    for i in range(len(hashes)):
        start, end = text.offsets[i], text.offsets[i + 1]
        state = np.uint64(end - start)
        for chunk in range(start, end, 8):
            word = np.uint64(0)
            for place in range(chunk, min(chunk + 8, end)):
                word = word << np.uint64(8) | text.data[np.uint64(place)]
            state = mix(state, multiplier) ^ word
        hashes[i] = state


@kernel
def _prefix_and_longest(text: _TextBuffers) -> tuple[int, int]:
    """How many bytes all the names begin with, and the length of the longest."""
    offsets, data = text
    prefix, longest = LONG, 0
    for i in range(len(offsets) - 1):
        length = offsets[i + 1] - offsets[i]
        most, prefix, longest = min(prefix, length), 0, max(longest, length)
        while prefix < most and data[offsets[i] + prefix] == data[offsets[0] + prefix]:
            prefix += 1
    return prefix, longest


@kernel
def _sort_keys(text: _TextBuffers, prefix: int) -> Keys:
    """A key for each name: a byte for its length, and its first bytes after the common prefix."""
    offsets, data = text
    keys = np.empty(len(offsets) - 1, np.uint64)
    for i in range(len(keys)):
        key = length = np.int64(min(offsets[i + 1] - offsets[i], LONG))
        for place in range(prefix, prefix + KEY_BYTES):
            key = key << 8 | (np.int64(data[offsets[i] + place]) if place < length < LONG else 0)
        keys[i] = key
    return keys
