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

LONG = 127
"""Names of this length or more all get one sort key."""


class _Text(NamedTuple):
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
    hashes = np.empty(len(names), np.uint64)
    _hash(_Text.of(names), MULTIPLIER, hashes)
    first, codes = distinct(hashes)
    found = names.take(first)
    if found.take(codes).equals(names):
        return found, codes
    encoded = names.dictionary_encode()  # two names have one hash
    return encoded.dictionary, np.asarray(encoded.indices)


def text_order(names: pa.Array) -> Rows:
    """Sort by length and seven bytes, and leave to Arrow only the names that agree in those."""
    keys = _sort_keys(_Text.of(names))
    order = stable_order(keys)
    same = np.diff(keys[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    rest = names.take(order[tied])
    table = pa.table({"length": pc.binary_length(rest), "name": rest})
    by = [("length", "ascending"), ("name", "ascending")]
    order[tied] = order[tied][pc.sort_indices(table, by).to_numpy()]
    return order


@kernel
def _hash(text: _Text, multiplier: np.uint64, hashes: Keys) -> None:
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
def _sort_keys(text: _Text) -> Keys:
    """A byte of length, and the seven bytes after the prefix that all the names have."""
    offsets, data = text
    keys, skip = np.empty(len(offsets) - 1, np.uint64), LONG
    for i in range(len(keys)):
        most, skip = min(skip, offsets[i + 1] - offsets[i]), 0
        while skip < most and data[offsets[i] + skip] == data[offsets[0] + skip]:
            skip += 1
    for i in range(len(keys)):
        key = length = min(offsets[i + 1] - offsets[i], LONG)
        for place in range(skip, skip + 7):
            key = key << 8 | (data[offsets[i] + place] if place < length < LONG else 0)
        keys[i] = key
    return keys
