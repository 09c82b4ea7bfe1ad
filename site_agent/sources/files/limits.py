"""How large a file may be if its format has to be read whole.

A few kilobytes can unpack to gigabytes, so sizes are checked before anything is kept in memory.
Formats that are read in batches need no such limit. docs/files.md states all of these numbers.
"""

import os
from typing import IO

from site_protocol.errors import BadInputError

LARGEST_WHOLE_FILE = 1 << 30
"""The most bytes, after unpacking, of a file that has to be read whole."""

GREATEST_PACKING_RATIO = 200
"""How many times its own size a file may unpack to.

Real graphs shrink to between a third and a fiftieth of their size.
"""

ALWAYS_UNPACKED = 16 << 20
"""The number of bytes that are unpacked however tightly they were packed."""

_CHUNK = 1 << 20


def check_size(unpacked: int, packed: int) -> None:
    """Refuse too large a content: `unpacked` bytes, which took `packed` bytes in the file."""
    if unpacked > max(ALWAYS_UNPACKED, GREATEST_PACKING_RATIO * packed):
        raise BadInputError(
            f"it unpacks to more than {GREATEST_PACKING_RATIO} times its size, which is the limit "
            "for a format that is read whole; unpack it first, or save the edges as CSV"
        )
    if unpacked > LARGEST_WHOLE_FILE:
        raise BadInputError(
            f"it holds more than {LARGEST_WHOLE_FILE >> 20:,} MiB, which is the limit for a format "
            "that is read whole; save the edges as CSV or Parquet, which are read in batches"
        )


def check_whole_file(content: IO[bytes], stored: IO[bytes]) -> None:
    """Refuse a file that is too large to read whole, and leave any other at its start.

    `content` unpacks `stored`, or is the same object if the file is not packed. The size that a
    packed file declares may be false, so it is unpacked once, and nothing is kept.
    """
    if content is stored:
        size = os.fstat(stored.fileno()).st_size
        check_size(size, size)
        return
    unpacked = 0
    while chunk := content.read(_CHUNK):
        unpacked += len(chunk)
        check_size(unpacked, stored.tell())
    content.seek(0)
