"""Reading batches ahead of their use, so that a database's locks end as early as they can."""

import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from typing import IO

import pyarrow as pa

from site_agent.sources.values import Column
from site_protocol.errors import BadInputError

MEMORY = 64 << 20
_PYTHON_VALUE = 64  # bytes, roughly

ColumnBatch = Sequence[Column]
"""Some rows, as one column for each field of a selection."""


@contextmanager
def read_ahead(
    batches: Iterator[ColumnBatch], wholly: bool = False
) -> Iterator[Iterator[ColumnBatch]]:
    """Take all the batches now, and give them again one at a time.

    What does not fit in MEMORY waits in a temporary file that has no name. If that cannot be
    written, the rest are left where they are until they are wanted, unless all must be taken.
    """
    held: deque[ColumnBatch] = deque()
    size = 0
    while size < MEMORY and (batch := next(batches, None)) is not None:
        held.append(batch)
        size += sum(map(_size, batch))
    with ExitStack() as stack:
        file, written, unwritten = None, 0, []
        for batch in batches:
            try:
                file = file or stack.enter_context(tempfile.TemporaryFile(buffering=0))
                _write(file, batch)
            except OSError as error:
                if wholly:
                    reason = f"a temporary file cannot be written ({error}); set TMPDIR"
                    raise BadInputError(reason) from None
                unwritten.append(batch)
                break
            written += 1
        yield chain(
            (held.popleft() for _ in range(len(held))), _read(file, written), unwritten, batches
        )


def fetch_all_first(
    batches: Generator[ColumnBatch], release: Callable[[], object]
) -> Generator[ColumnBatch]:
    """The same batches, all fetched before the first is given. `release` then ends the locks."""

    def fetched() -> Generator[ColumnBatch]:
        yield from batches
        release()

    with closing(fetched()) as fetching, read_ahead(fetching) as ahead:
        yield from ahead


def _write(file: IO[bytes], batch: object) -> None:
    data = pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
    if file.write(data) != len(data):
        raise OSError("the disk is full")


def _read(file: IO[bytes] | None, count: int) -> Iterator[ColumnBatch]:
    if file is not None:
        file.seek(0)
        yield from (pickle.load(file) for _ in range(count))


def _size(column: Column) -> int:
    is_arrow = isinstance(column, pa.Array | pa.ChunkedArray)
    return int(column.nbytes) if is_arrow else _PYTHON_VALUE * len(column)
