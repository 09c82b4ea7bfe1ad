"""Vertex names, and the dense numbers that stand for them.

Names are text. They are ordered by length in bytes and then by their bytes, which for the names
0, 1, 2, ... is their order as numbers. So a column of such numbers can stay int64, where it is far
quicker, and still be numbered just as its text would be.
"""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import NONE, Vertices
from associative_core.jit import LARGE
from associative_core.kernels.hashing import distinct
from associative_core.kernels.ordering import stable_order
from site_protocol.errors import BadInputError
from site_protocol.vertices.text_hash import arrow_order, distinct_text, text_order

SCAN_RATIO = 16
"""Among this many times as many names, it is quicker to hash the wanted ones and scan the rest."""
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
    if len(wanted) * SCAN_RATIO < len(names):
        places = np.flatnonzero(pc.is_in(names, pa.chunked_array(wanted).combine_chunks()))
        found = pa.array(places).take(pc.index_in(wanted, names.take(places)))
        return np.array(found.fill_null(NONE), np.int32)
    return np.array(pc.index_in(wanted, names).fill_null(NONE), np.int32)


def position_of(name: str, names: pa.Array) -> int:
    """The position of one name among `names`, or NONE. Unlike `look_up`, it hashes none of them."""
    if names.type != pa.int64():
        return int(pc.index(names, name).as_py())
    is_number = re.fullmatch("0|[1-9][0-9]{0,18}", name) and int(name) < 2**63
    return int(pc.index(names, int(name)).as_py()) if is_number else NONE


def check_length(names: pa.Array | pa.ChunkedArray, limit: int) -> None:
    """Refuse names of which one has more bytes than the limit."""
    if names.type == pa.int64() or names.get_total_buffer_size() <= limit:
        return
    if (pc.max(pc.binary_length(names)).as_py() or 0) > limit:
        raise BadInputError(f"a vertex name is longer than max_name_length = {limit} bytes")


def load_numbering_kernels() -> None:
    """Number enough names, short and long, to load the machine code that large tables need."""
    integers = pa.array(np.arange(LARGE) ** 2)
    number([integers[:1], as_text(integers)])
    number([as_text(pa.array(np.arange(LARGE)))])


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
    chunks = [part for column in columns for part in getattr(column, "chunks", [column])]
    if len({part.type for part in chunks}) > 1:
        chunks = [part.cast(kind) for part in chunks]
    every = pa.concat_arrays(pa.chunked_array(chunks).cast(kind).chunks)
    if len(every) < LARGE:
        encoded = every.dictionary_encode()
        names, codes = encoded.dictionary, encoded.indices.to_numpy()
        order = pc.sort_indices(names).to_numpy() if kind == pa.int64() else arrow_order(names)
    elif kind == pa.int64():
        first, codes = distinct(every.to_numpy().view(np.uint64))
        order = stable_order(np.array(names := every.take(first), np.uint64))
    else:
        names, codes = distinct_text(every)
        order = text_order(names)
    position = np.empty(len(names), np.int32)
    position[order] = np.arange(len(names), dtype=np.int32)
    numbers, bounds = position.take(codes), pairwise(accumulate(map(len, columns), initial=0))
    return names.take(order), [numbers[start:end] for start, end in bounds]
