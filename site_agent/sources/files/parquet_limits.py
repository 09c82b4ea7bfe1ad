"""The limit on how much a column of a Parquet file may unpack to.

Parquet is read in batches of rows, so only long values can exhaust memory. A small file can hold
them in two ways: in tightly packed pages, which the footer gives away, or as one long text in a
dictionary that every row refers to, which shows only once the rows are read.
"""

from collections.abc import Collection, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from site_agent.sources.files.limits import ALWAYS_UNPACKED, GREATEST_PACKING_RATIO
from site_protocol.errors import BadInputError

_BYTES_PER_ROW = 256
"""The bytes for each row that a column may unpack to, however tightly it was packed."""


def check_footer(file: pq.ParquetFile, columns: Collection[str]) -> None:
    """Refuse a file in which the pages of one of these columns unpack to too much."""
    for field in file.schema_arrow:
        if field.name in columns and pa.types.is_nested(field.type):
            raise BadInputError(f"column {field.name} holds lists or records, not single values")
    for chunk in _chunks(file.metadata):
        if (name := chunk.path_in_schema) in columns:
            sizes = chunk.total_uncompressed_size, chunk.total_compressed_size
            _check(name, *sizes, chunk.num_values)


def repetitive_texts(footer: pq.FileMetaData) -> list[str]:
    """The columns to read as dictionaries, so that `check_batch` can measure them unexpanded.

    These are the texts that take little room. Others seldom repeat, and would be slowed down.
    """
    names = {
        chunk.path_in_schema
        for chunk in _chunks(footer)
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.has_dictionary_page
        and chunk.total_compressed_size < (1 << 20) + chunk.num_values
    }
    return sorted(names)


def check_batch(batch: pa.RecordBatch) -> None:
    """Refuse a batch in which a dictionary of texts would expand to too much."""
    for name, values in zip(batch.column_names, batch.columns, strict=True):
        if getattr(values.type, "value_type", None) in (pa.string(), pa.binary()):
            size = pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py()
            _check(name, size or 0, values.dictionary.nbytes, len(values))


def _chunks(footer: pq.FileMetaData) -> Iterator[pq.ColumnChunkMetaData]:
    for group in map(footer.row_group, range(footer.num_row_groups)):
        yield from map(group.column, range(group.num_columns))


def _check(column: str, unpacked: int, packed: int, rows: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED, GREATEST_PACKING_RATIO * packed, _BYTES_PER_ROW * rows):
        raise BadInputError(
            f"column {column} unpacks to more than {GREATEST_PACKING_RATIO} times its size and to "
            f"more than {_BYTES_PER_ROW} bytes a row, which is the limit; shorten its values"
        )
