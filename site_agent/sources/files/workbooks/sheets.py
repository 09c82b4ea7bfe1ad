"""The cells of a workbook, read in a process with a limit on its memory.

The calamine library lays a sheet out as a full rectangle, so one stray cell far from the table
makes it ask for gigabytes, and it aborts its process if it does not get them. Repeated rows and
shared texts have the same effect. So a child process does the reading, with an allowance in
proportion to the workbook's size, and a site outlives whatever happens to it.
"""

import pickle
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path

from site_agent.sources.files.limits import check_size
from site_agent.sources.options import DEFAULT_TABLE
from site_protocol.errors import BadInputError

NumberedRows = list[tuple[int, list[object]]]
"""The rows of a sheet that are not empty, each with its number from 1."""

_LEAST_MEMORY = 512 << 20
_MEMORY_PER_BYTE = 32  # The densest format, .xls, stores a cell in 6 bytes.
_LEAST_SECONDS = 10
_BYTES_PER_SECOND = 1 << 20


def read_sheets(content: bytes, table: str | None) -> list[tuple[str, NumberedRows]]:
    """The name and rows of the sheet `table`, or else of `edges`, or else of each visible one."""
    if find_spec("python_calamine") is None:
        raise BadInputError("to read workbooks, run: pip install 'fedmst[excel]'")
    size = _unpacked_size(content)
    check_size(size, len(content))
    memory = _LEAST_MEMORY + _MEMORY_PER_BYTE * size
    seconds = _LEAST_SECONDS + size // _BYTES_PER_SECOND
    request = (content, table or DEFAULT_TABLE, bool(table), memory, seconds)
    child = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("process.py")],
        input=pickle.dumps(request),
        capture_output=True,
        check=False,
    )
    answer = None if child.returncode else pickle.loads(child.stdout)
    if isinstance(answer, list):
        return answer
    raise BadInputError(
        answer
        or f"reading it takes more than the limit for its size, {memory >> 20:,} MiB and "
        f"{seconds} s; clear the stray cells far from the table, or save the edges as CSV"
    )


def _unpacked_size(content: bytes) -> int:
    """The size that a zipped workbook declares. A false one only shrinks the allowance."""
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return len(content)  # An .xls file is not zipped, and calamine judges any other.
