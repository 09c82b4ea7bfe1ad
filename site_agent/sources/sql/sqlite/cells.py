"""Values as SQLite has them, where any cell may be of any type, and their columns in Arrow."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from site_agent.sources.arrays import from_numpy, is_utf8
from site_agent.sources.values import FLOAT_EXACT, Column

INTEGER, REAL, TEXT, BLOB, NULL = 1, 2, 3, 4, 5  # as in SQLite's C interface

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]


class Cells(NamedTuple):
    """The arrays into which a batch of rows is decoded. Each has a line for each column."""

    kinds: Bytes
    numbers: Integers
    """An integer, the bits of a real, or where a text or blob ends in `text`."""

    text: Bytes

    @classmethod
    def empty(cls, columns: int, rows: int, text: int) -> "Cells":
        return cls(
            np.empty((columns, rows), np.uint8),
            np.empty((columns, rows), np.int64),
            np.empty((columns, text), np.uint8),
        )

    def columns(self, rows: int) -> list[Column]:
        """Copies of the first rows, in Arrow wherever that changes no name and no weight."""
        return [
            _column(kinds[:rows], numbers[:rows], text)
            for kinds, numbers, text in zip(*self, strict=True)
        ]


def text_of(raw: bytes) -> str:
    """Decode a cell.

    Text that is not UTF-8 is left to be refused with its row, since the driver's error would quote
    it.
    """
    return raw.decode(errors="surrogateescape")


def _column(kinds: Bytes, numbers: Integers, text: Bytes) -> Column:
    low, high = int(kinds.min()), int(kinds.max())
    found = {low} if low == high else {k for k in range(low, high + 1) if (kinds == k).any()}
    values = _of_one_type(found - {NULL}, kinds, numbers, text, NULL in found)
    if values is None:
        return _objects(kinds, numbers, text)
    if NULL not in found:
        return values
    valid = pa.py_buffer(np.packbits(kinds != NULL, bitorder="little"))
    return pa.Array.from_buffers(values.type, len(values), [valid, *values.buffers()[1:]])


def _of_one_type(
    found: set[int], kinds: Bytes, numbers: Integers, text: Bytes, has_nulls: bool
) -> pa.Array | None:
    """The cells as an Arrow array, or None if no one type holds them all unchanged."""
    if found <= {INTEGER}:
        return _copied(numbers)
    if found == {REAL}:
        return _copied(numbers.view(np.float64))
    if found == {INTEGER, REAL}:
        floats = np.where(kinds == INTEGER, numbers, numbers.view(np.float64))
        if ((np.abs(floats) < FLOAT_EXACT) | (kinds == NULL)).all():
            return from_numpy(floats)
    if found == {TEXT}:
        offsets = np.zeros(len(kinds) + 1, np.int32)
        offsets[1:] = _ends(kinds, numbers) if has_nulls else numbers
        data = text[: offsets[-1]]
        buffers = [None, _copied(offsets).buffers()[1], _copied(data).buffers()[1]]
        strings = pa.Array.from_buffers(pa.string(), len(kinds), buffers)
        if data.max(initial=0) < 128 or is_utf8(strings):
            return strings
    return None


def _copied(numbers: np.ndarray) -> pa.Array:
    """A copy in Arrow's own memory, which is reused where NumPy's would be mapped afresh."""
    return pa.concat_arrays([from_numpy(numbers)])


def _ends(kinds: Bytes, numbers: Integers) -> Integers:
    """Where the text up to each row ends."""
    return np.maximum.accumulate(np.where((kinds == TEXT) | (kinds == BLOB), numbers, 0))


def _objects(kinds: Bytes, numbers: Integers, text: Bytes) -> list[object]:
    """A column as the Python values that the driver would give."""
    values = np.full(len(kinds), None, object)
    values[kinds == INTEGER] = numbers[kinds == INTEGER]
    values[kinds == REAL] = numbers.view(np.float64)[kinds == REAL]
    ends = [0, *_ends(kinds, numbers).tolist()]
    data = text[: ends[-1]].tobytes()
    for kind, make in ((TEXT, text_of), (BLOB, bytes)):
        for row in np.flatnonzero(kinds == kind).tolist():
            values[row] = make(data[ends[row] : ends[row + 1]])
    return list(values)
