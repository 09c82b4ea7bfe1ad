"""The compiled decoder of a table's leaf pages. It trusts no length or pointer in them."""

import numpy as np

from associative_core.jit import compiled_kernel
from site_agent.sources.sql.sqlite.cells import BLOB, INTEGER, NULL, REAL, TEXT, Bytes, Integers

LEAF = 13
ROWID = -1
PADDING = 32
"""The bytes that must follow the last page, so that the numbers that start a cell can be read."""

_U = np.uint64  # An unsigned index is not tested for being negative.
_SIZES = np.array([0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 1 << 20, 1 << 20])  # 10 and 11 are never valid
_FLOAT, _ZERO, _STRINGS = 7, 8, 12  # serial types
_LAST_ROWID = 2**63 - 1


@compiled_kernel
def decode(
    data: Bytes,
    pages: int,
    page_size: int,
    usable: int,
    places: Integers,
    reals: Bytes,
    kinds: Bytes,
    numbers: Integers,
    text: Bytes,
) -> tuple[int, int]:
    """Fill the cells from leaf pages. Returns the count of rows and the last rowid, or -1 and 0."""
    floats, used = numbers.view(np.float64), np.zeros(len(places), np.int64)
    needed = places.max() + 1
    serials, starts = np.zeros(needed, np.int64), np.zeros(needed + 1, np.int64)
    row = rowid = 0
    for page in range(0, pages * page_size, page_size):
        count, limit = _unsigned(data, page + 3, 2), page + usable
        if data[page] != LEAF or 8 + 2 * count > usable or row + count > kinds.shape[1]:
            return -1, 0
        for pointer in range(page + 8, page + 8 + 2 * count, 2):
            # 1. The cell: the size of its record, its rowid, and how much of it is on this page.
            at = page + _unsigned(data, pointer, 2)
            if not page + 8 + 2 * count <= at < limit:
                return -1, 0
            size, at = _varint(data, at)
            rowid, at = _varint(data, at)
            end = at + _local(size, usable)
            if size < 0 or end > limit or rowid == _LAST_ROWID:
                return -1, 0
            # 2. The record's header: the serial type of each value, and so where it starts.
            first = at
            header, at = _varint(data, at)
            if not 0 <= header <= end - first:
                return -1, 0
            start = body = first + header
            for place in range(needed):
                if at >= body:  # The row is older than the column, and takes its default.
                    return -1, 0
                serial, at = _varint(data, at)
                serials[_U(place)], starts[_U(place)] = serial, start
                start += _SIZES[_U(serial)] if 0 <= serial < _STRINGS else (serial - _STRINGS) >> 1
                if serial < 0 or start > end:
                    return -1, 0
            starts[_U(needed)] = start
            if at > body or (at == body and start != first + size):
                return -1, 0
            # 3. The values.
            for column in range(len(places)):
                cell, place = (_U(column), _U(row)), places[_U(column)]
                if place == ROWID:
                    kinds[cell], numbers[cell] = INTEGER, rowid
                    continue
                serial, at = serials[_U(place)], starts[_U(place)]
                length = starts[_U(place + 1)] - at
                if serial >= _STRINGS:
                    to = used[_U(column)]
                    if to + length > text.shape[1]:
                        return -1, 0
                    for i in range(length):
                        text[_U(column), _U(to + i)] = data[_U(at + i)]
                    used[_U(column)] = numbers[cell] = to + length
                    kinds[cell] = TEXT if serial & 1 else BLOB
                elif serial == _FLOAT:
                    numbers[cell] = _unsigned(data, at, 8)
                    kinds[cell] = NULL if np.isnan(floats[cell]) else REAL
                elif serial == 0:
                    kinds[cell] = NULL
                else:
                    value = (
                        _unsigned(data, at, 8) >> (64 - 8 * length) if length else serial - _ZERO
                    )
                    if reals[_U(column)]:
                        kinds[cell], floats[cell] = REAL, value
                    else:
                        kinds[cell], numbers[cell] = INTEGER, value
            row += 1
    return row, rowid


@compiled_kernel
def _unsigned(data: Bytes, at: int, size: int) -> int:
    """A big-endian number. One of eight bytes comes out signed."""
    value = 0
    for i in range(size):
        value = value << 8 | data[_U(at) + _U(i)]
    return value


@compiled_kernel
def _varint(data: Bytes, at: int) -> tuple[int, int]:
    """A number of one to nine bytes, and the place after it."""
    value, last = 0, at + 8
    while (data[_U(at)] >= 128) & (at < last):
        value = value << 7 | data[_U(at)] & 127
        at += 1
    return value << (8 if at == last else 7) | data[_U(at)], at + 1


@compiled_kernel
def _local(size: int, usable: int) -> int:
    """How many bytes of a record are on its leaf page. The rest are on overflow pages."""
    if size <= usable - 35:
        return size
    least = (usable - 12) * 32 // 255 - 23
    local = least + (size - least) % (usable - 4)
    return local if local <= usable - 35 else least
