"""Small conversions to and from Arrow, and tests of its arrays.

`pa.array` and `to_numpy` import pandas wherever it is installed, which takes longer than most
files take to read. The path of a clean file goes through these functions instead.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def from_numpy(numbers: np.ndarray) -> pa.Array:
    """A view of a contiguous array of numbers."""
    kind = pa.from_numpy_dtype(numbers.dtype)
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])


def to_numpy(numbers: pa.Array) -> np.ndarray:
    """A read-only view of numbers among which there is no null."""
    return np.from_dlpack(in_one_piece(numbers))


def from_bytes(data: bytes, kind: pa.DataType) -> pa.Array:
    """A string or binary array whose only value is `data`, unchecked and not copied."""
    offsets = pa.py_buffer(np.array([0, len(data)], np.int32))
    return pa.Array.from_buffers(kind, 1, [None, offsets, pa.py_buffer(data)])


def bytes_of(cells: pa.Array) -> bytes:
    """The buffer behind a string array, which is far quicker to search than cell by cell."""
    data = cells.buffers()[2]
    return bytes(data.to_pybytes()) if data else b""


def in_one_piece(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The values as one array."""
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def try_cast(values: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The values as another type, or None if one of them does not fit it."""
    try:
        return values.cast(kind)
    except pa.ArrowException:
        return None


def digit_count(integers: pa.Array) -> int:
    """How many digits it takes to write these integers, of which none is negative."""
    numbers = to_numpy(integers.drop_null() if integers.null_count else integers)
    tens = (10**power for power in range(1, len(str(numbers.max(initial=0)))))
    return len(numbers) + sum(int(np.count_nonzero(numbers >= ten)) for ten in tens)


def is_utf8(strings: pa.Array) -> bool:
    """Whether a string array that was made from unchecked bytes holds valid UTF-8."""
    try:
        strings.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def any_true(flags: pa.Array) -> bool:
    """Whether some flag is true. A null is not."""
    return bool(pc.any(flags).as_py())


def any_matches(cells: pa.Array, pattern: str) -> bool:
    """Whether a regular expression is found in some cell."""
    return any_true(pc.match_substring_regex(cells, pattern))
