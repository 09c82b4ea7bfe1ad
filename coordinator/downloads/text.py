"""Edges as CSV or as JSON objects. Arrow spells each batch, so other threads can work meanwhile."""

import json
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pydantic_core import to_json

from coordinator.downloads.columns import flattened
from coordinator.tables import WEIGHT_COLUMNS
from site_protocol.vertices.spreadsheets import defuse
from site_protocol.wire.columns import TEXT

BATCH_ROWS = 1 << 13
"""The edges in one piece."""


def csv_pieces(edges: pa.Table) -> Iterator[bytes]:
    """A header, and a line for each edge. Each carried column is one of its own."""
    edges = flattened(edges)
    yield joined_rows(_csv_cells(pa.array(edges.column_names)), ",") + b"\n"
    for batch in filter(len, edges.to_batches(BATCH_ROWS)):
        cells = spelled(batch, _csv_cells).values()
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        yield joined_rows(lines, "\n") + b"\n"


def json_pieces(edges: pa.Table, separator: str) -> Iterator[bytes]:
    """An object for each edge, with the separator between them and no brackets around them."""
    for number, batch in enumerate(filter(len, edges.to_batches(BATCH_ROWS))):
        members = [
            joined(f"{json.dumps(name)}: ", _json_cells(name, batch[name]).fill_null("null"))
            for name in batch.column_names
        ]
        objects = joined("{", pc.binary_join_element_wise(*members, ", "), "}")
        yield (separator.encode() if number else b"") + joined_rows(objects, separator)


def spelled(batch: pa.RecordBatch, spell: Callable[[pa.Array], pa.Array]) -> dict[str, pa.Array]:
    """Each column as text: numbers as numerals, and the others as the format spells names."""
    return {
        name: _numerals(column) if _is_numeric(name, column) else spell(any_column_as_text(column))
        for name, column in zip(batch.column_names, batch.columns, strict=True)
    }


def joined(*parts: str | pa.Array) -> pa.Array:
    """For each row, its parts one after another."""
    return pc.binary_join_element_wise(*parts, "")


def joined_rows(texts: pa.Array, separator: str) -> bytes:
    """All the texts, with the separator between them."""
    together = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), separator)
    return bytes(together[0].as_buffer())


def _is_numeric(name: str, column: pa.Array) -> bool:
    """Whether a column holds numbers.

    Weights that no Arrow type holds exactly are numerals in a column of text.
    """
    if name in WEIGHT_COLUMNS and column.type in TEXT:  # or a carried column of such a name
        return pc.all(pc.match_substring_regex(column, r"^-?\d[\d.e+-]*$")).as_py() is not False
    return bool(pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def any_column_as_text(column: pa.Array) -> pa.Array:
    """Any column as text: bytes in hexadecimal, durations as in ISO 8601, and lists as JSON."""
    kind = column.type
    if kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind):
        return pa.array([v if v is None else v.hex() for v in column.to_pylist()], pa.string())
    if pa.types.is_duration(kind):  # Arrow would give a count of some unit, without the unit.
        return pc.ascii_trim(_json_one_by_one(column), '"')
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return _json_one_by_one(column)


def _csv_cells(names: pa.Array) -> pa.Array:
    """Cells of CSV, in quotes wherever a reader might trim, cut or take them for a comment."""
    names = defuse(names)
    quoted = joined('"', pc.replace_substring(names, '"', '""'), '"')
    risky = pc.match_substring_regex(names, r'[",;|{\pC]|^[#%\pZ]|\pZ$')
    return pc.if_else(risky, quoted, names)


def _json_cells(name: str, column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), _numerals(column), None)
    if _is_numeric(name, column) or pa.types.is_boolean(column.type):
        return _numerals(column)
    if column.type in TEXT:
        return _json_strings(column.cast(pa.string()))
    return _json_one_by_one(column)


def _json_one_by_one(column: pa.Array) -> pa.Array:
    values = column.to_pylist()
    texts = [
        None if v is None else to_json(v, bytes_mode="hex", inf_nan_mode="null") for v in values
    ]
    return pa.array(texts, pa.string())


def _json_strings(names: pa.Array) -> pa.Array:
    special = pc.match_substring_regex(names, r'["\\\x00-\x1f]').fill_null(False)
    escaped = [json.dumps(name, ensure_ascii=False) for name in names.filter(special).to_pylist()]
    return pc.replace_with_mask(joined('"', names, '"'), special, pa.array(escaped, pa.string()))


def _numerals(numbers: pa.Array) -> pa.Array:
    """The shortest text that reads back as the same number, and a float as a float."""
    text = numbers.cast(pa.string())
    if not pa.types.is_floating(numbers.type):
        return text
    return pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")
