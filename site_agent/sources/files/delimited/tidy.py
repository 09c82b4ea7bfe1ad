"""Blocks of text that Arrow's CSV reader is sure to cut just as `cells.records` does.

That is nearly all of them, and Arrow is many times faster.
"""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from site_agent.sources.arrays import any_matches, digit_count, from_bytes, in_one_piece
from site_agent.sources.files.cells import BLANKS, COMMENT, WHITESPACE

_ONLY_DIGITS = re.compile(rb"[\d,;|\t \r\n]*")
_GLANCE = 1024
"""Bytes of a block that are looked at before it is tried as integers."""


def cut_integers(block: bytes, delimiter: str, width: int) -> list[pa.Array] | None:
    """All the columns as int64, or None unless each cell is spelled just as its number is."""
    if not _ONLY_DIGITS.fullmatch(block, 0, _GLANCE) or any(b in block for b in b'xX+-"'):
        return None
    if not _is_tidy(block, delimiter, quoted=False):
        return None
    if (table := _read(block, delimiter, width, range(width), pa.int64())) is None:
        return None
    columns = list(map(in_one_piece, table.columns))
    digits = np.count_nonzero(np.frombuffer(block, np.uint8) - np.uint8(ord("0")) < 10)
    return columns if digits == sum(map(digit_count, columns)) else None  # no 007 among them


def cut_tidy(block: bytes, delimiter: str, width: int, wanted: list[int]) -> list[pa.Array] | None:
    """The wanted columns at Arrow's speed, or None unless each row is plainly `width` cells."""
    quoted = b'"' in block
    if not _is_tidy(block, delimiter, quoted):
        return None
    read = range(width) if delimiter == WHITESPACE else sorted(set(wanted))
    if (table := _read(block, delimiter, width, read, pa.string())) is None:
        return None
    padded = not block.isascii() or any(b in block for b in set(b" \t\0\x1a") - {ord(delimiter)})
    columns = {i: pc.utf8_trim(table[str(i)], BLANKS) if padded else table[str(i)] for i in read}
    if quoted and not all(column.equals(table[str(i)]) for i, column in columns.items()):
        return None
    # An empty cell may be part of a blank row, or of a run of spaces.
    telling = read if delimiter == WHITESPACE else wanted[:1]
    if not all(pc.min(pc.binary_length(columns[i])).as_py() for i in telling):
        return None
    return [in_one_piece(columns[i]) for i in wanted]


def _read(
    block: bytes, delimiter: str, width: int, wanted: Iterable[int], kind: pa.DataType
) -> pa.Table | None:
    """These columns, named by their positions, or None if some row or cell does not fit."""
    types = {str(i): kind for i in wanted}
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(_copied(block)),
            pyarrow.csv.ReadOptions(column_names=[str(i) for i in range(width)]),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in block),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, include_columns=list(types), null_values=[]
            ),
        )
    except pa.ArrowInvalid:
        return None


def _copied(block: bytes) -> pa.Buffer:
    """A copy in Arrow's own memory.

    A process aborts if an Arrow thread lets go of a Python object while Python is exiting.
    """
    own = pa.allocate_buffer(len(block))
    pa.FixedSizeBufferWriter(own).write(block)
    return own


def _is_tidy(block: bytes, delimiter: str, quoted: bool) -> bool:
    """Whether the block has no comment, and quotes only around whole cells."""
    odd = b"\v\f\t" if delimiter == WHITESPACE else b"\v\f"
    if not delimiter.isascii() or block.startswith(b"\xef\xbb\xbf") or any(b in block for b in odd):
        return False
    text = from_bytes(block, pa.binary())
    if (b"#" in block or b"%" in block) and any_matches(text, rf"(^|[\r\n]){COMMENT}"):
        return False
    ends = rf"\x{ord(delimiter):02x}\r\n"
    cell = rf'("([^"]|"")*"|[^"{ends}]*)'
    return not quoted or any_matches(text, f"^{cell}([{ends}]{cell})*$")
