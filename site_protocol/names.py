"""Vertex names, and the dense numbers that stand for them.

Names are text. They are ordered by length in bytes and then by their bytes, which for the names
0, 1, 2, ... is their order as numbers. So a column of such numbers can stay int64, where it is far
quicker, and still be numbered just as its text would be.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from associative_core.graph import NONE, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.ordering import Keys, stable_order
from site_protocol.errors import BadInputError

DENSE = 4
"""Integer names below this many times their count are numbered through a plain table."""


def number(columns: Sequence[pa.Array | pa.ChunkedArray]) -> tuple[pa.Array, list[Vertices]]:
    """The distinct names in their order, and each column as positions among them."""
    if not any(map(len, columns)):
        return pa.array([], pa.int64()), [np.empty(0, np.int32) for _ in columns]
    filled = [column for column in columns if len(column)]
    if all(column.type == pa.int64() for column in filled):
        bounds = [pc.min_max(column).as_py() for column in filled]
        if min(bound["min"] for bound in bounds) >= 0:
            largest = max(bound["max"] for bound in bounds)
            if largest < DENSE * sum(map(len, filled)):
                return _number_by_table(columns, largest)
            return _number_by_hashing(columns, pa.int64())
    return _number_by_hashing(columns, pa.large_string())


def as_text(names: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The names as the text that they are."""
    return names.cast(pa.large_string())


def look_up(wanted: pa.Array | pa.ChunkedArray, names: pa.Array) -> Vertices:
    """The position of each wanted name among `names`, or NONE."""
    if wanted.type != names.type:
        wanted, names = as_text(wanted), as_text(names)
    return np.array(pc.index_in(wanted, names).fill_null(NONE), np.int32)


def check_length(names: pa.Array | pa.ChunkedArray, limit: int) -> None:
    if names.type != pa.int64() and (pc.max(pc.binary_length(names)).as_py() or 0) > limit:
        raise BadInputError(f"a vertex name is longer than max_name_length = {limit} bytes")


def warm_up_numbering() -> None:
    """Load the compiled code, and the parts of Arrow that take a while the first time."""
    number([pa.array(["b", "a"])])


def _number_by_table(columns: Sequence[pa.Array], largest: int) -> tuple[pa.Array, list[Vertices]]:
    values = [np.asarray(column, np.int64) for column in columns]
    present = np.zeros(largest + 1, np.bool_)
    for column in values:
        present[column] = True
    position = np.cumsum(present, dtype=np.int32) - np.int32(1)
    return pa.array(np.flatnonzero(present)), [position.take(column) for column in values]


def _number_by_hashing(
    columns: Sequence[pa.Array], kind: pa.DataType
) -> tuple[pa.Array, list[Vertices]]:
    chunks = [part for column in columns for part in pa.chunked_array(column.cast(kind)).chunks]
    encoded = pa.chunked_array(chunks, kind).dictionary_encode().chunks
    names = encoded[-1].dictionary
    order = stable_order(np.array(names, np.uint64)) if kind == pa.int64() else _text_order(names)
    position = np.empty(len(names), np.int32)
    position[order] = np.arange(len(names), dtype=np.int32)
    numbers = position.take(np.concatenate([part.indices for part in encoded]))
    return names.take(order), np.split(
        numbers, np.cumsum([len(c) for c in columns[:-1]], dtype=int)
    )


def _text_order(names: pa.Array) -> Rows:
    """Sort by length and first bytes, and leave to Arrow only the names that agree in those."""
    _, offsets, data = names.buffers()
    keys = _prefix_keys(
        np.frombuffer(offsets, np.int64)[: len(names) + 1].copy(),
        np.frombuffer(data or b"", np.uint8).copy(),
    )
    order = stable_order(keys)
    same = np.diff(keys[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    rest = names.take(order[tied])
    table = pa.table({"length": pc.binary_length(rest), "name": rest})
    by = [("length", "ascending"), ("name", "ascending")]
    order[tied] = order[tied][pc.sort_indices(table, by).to_numpy()]
    return order


@kernel
def _prefix_keys(offsets: Rows, data: NDArray[np.uint8]) -> Keys:
    """A byte of length and seven of text. Names too long for that byte all get one key."""
    keys = np.empty(len(offsets) - 1, np.uint64)
    for i in range(len(keys)):
        length = min(offsets[i + 1] - offsets[i], 127)
        key = length
        for place in range(7):
            key = key << 8 | (data[offsets[i] + place] if place < length < 127 else 0)
        keys[i] = key
    return keys
