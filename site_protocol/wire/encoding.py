"""Messages as bytes: JSON, or an Arrow IPC stream when a message has long columns.

The stream has one row, with a list in each column, and the JSON in its schema's metadata.
"""

import struct
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, TypeVar

import pyarrow as pa
from pydantic import BaseModel, ValidationError

from site_protocol.errors import BadInputError

JSON = "application/json"
ARROW = "application/vnd.apache.arrow.stream"
ARROW_START = b"\xff\xff\xff\xff"

Model = TypeVar("Model", bound=BaseModel)


def encode(message: BaseModel) -> bytes:
    """A message as JSON, or as an Arrow stream if it has long columns."""
    content = json_or_table(message)
    return content if isinstance(content, bytes) else table_to_bytes(content)


def json_or_table(message: BaseModel) -> bytes | pa.Table:
    """A message's JSON; or if it has long columns, the table that its Arrow stream holds."""
    arrays: list[pa.Array] = []
    text = message.model_dump_json(context=arrays).encode()
    if not arrays:
        return text
    lists = {str(i): pa.LargeListArray.from_arrays([0, len(a)], a) for i, a in enumerate(arrays)}
    return pa.table(lists, metadata={"message": text})


def media_type(body: bytes) -> str:
    """The content type of an encoded message."""
    return ARROW if body.startswith(ARROW_START) else JSON


def decode(kind: type[Model], body: bytes) -> Model:
    """A checked message of this kind, from bytes that may be anything."""
    text, arrays = _split(body) if body.startswith(ARROW_START) else (body, [])
    try:
        return kind.model_validate_json(text, context=arrays)
    except ValidationError as error:
        raise BadInputError(explain(error.errors())) from None


def explain(faults: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's first complaints in one line. The input is left out: it may be huge, or secret."""
    lines = []
    for fault in islice(faults, 3):
        place = ".".join(str(part)[:80] for part in fault["loc"])
        text = fault["msg"][:300].removeprefix("Value error, ")
        text = "unknown option" if fault["type"] == "extra_forbidden" else text
        lines.append(f"{place}: {text}" if place else text)
    return "; ".join(lines)


def table_to_bytes(table: pa.Table) -> bytes:
    """A table as an Arrow IPC stream."""
    sink = _Pieces()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return b"".join(sink)


class _Pieces(list[bytes | pa.Buffer]):
    """A file that only lists what is written. Arrow hands it the columns without copying them."""

    closed = False
    write = list.append


def table_from_bytes(data: bytes) -> pa.Table:
    """A table that we wrote ourselves."""
    return pa.ipc.open_stream(data).read_all()


def _split(body: bytes) -> tuple[bytes, list[pa.Array]]:
    """The JSON and the long columns of an Arrow stream that may hold anything."""
    try:
        header, rows = pa.ipc.MessageReader.open_stream(body)
        schema = pa.ipc.read_schema(header)
        if _is_compressed(rows):
            raise ValueError("it is compressed, which would hide its size")
        batch = pa.ipc.read_record_batch(rows, schema)
        batch.validate(full=True)
        if not all(pa.types.is_large_list(kind) for kind in schema.types):
            raise ValueError("its columns are not lists")
        return (schema.metadata or {})[b"message"], [column.flatten() for column in batch.columns]
    except (pa.ArrowException, OSError, ValueError, KeyError, struct.error) as error:
        raise BadInputError(f"the Arrow stream is no message: {error}") from None


def _is_compressed(message: pa.Message) -> bool:
    """Whether a batch is compressed. PyArrow does not say, so this reads the batch's flatbuffer."""
    data = message.metadata

    def read(form: str, place: int) -> int:
        return int(struct.unpack_from(form, data, place)[0])

    def field(table: int, index: int) -> int:
        """Where a field lies, from the start of its table; 0 if the table lacks it."""
        layout, slot = table - read("<i", table), 4 + 2 * index
        return read("<H", layout + slot) if slot < read("<H", layout) else 0

    header = read("<I", 0) + field(read("<I", 0), 2)  # Message.header, which points to the batch
    return field(header + read("<I", header), 3) != 0  # RecordBatch.compression
