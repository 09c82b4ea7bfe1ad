"""A table as an Arrow stream or a Parquet file, in pieces."""

import io
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

PIECE_BYTES = 1 << 20
ROW_GROUP = 1 << 16


class _Sink(io.RawIOBase):
    """A file that hands on what is written to it. Arrow writes its columns without copying them."""

    def __init__(self) -> None:
        self._written: list[memoryview] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._written.append(view := memoryview(data))
        return len(view)

    def pieces(self) -> Iterator[bytes]:
        """What has been written since the last call."""
        written, self._written, piece = self._written, [], bytearray()
        for view in written:
            for start in range(0, len(view), PIECE_BYTES):
                piece += view[start : start + PIECE_BYTES]
                if len(piece) >= PIECE_BYTES:
                    yield bytes(piece)
                    piece.clear()
        yield bytes(piece)


def arrow_pieces(table: pa.Table) -> Iterator[bytes]:
    """The table as an Arrow IPC stream."""
    with pa.ipc.new_stream(sink := _Sink(), table.schema) as stream:
        stream.write_table(table)
    yield from sink.pieces()


def parquet_pieces(table: pa.Table) -> Iterator[bytes]:
    """The table as a Parquet file, whose library is imported only when it is needed."""
    import pyarrow.parquet as pq

    with pq.ParquetWriter(sink := _Sink(), table.schema) as writer:
        for start in range(0, len(table), ROW_GROUP):
            writer.write_table(table.slice(start, ROW_GROUP))
            yield from sink.pieces()
    yield from sink.pieces()
