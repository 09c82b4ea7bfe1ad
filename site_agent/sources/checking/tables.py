"""Joining tables of checked edges whose types may differ."""

from collections.abc import Iterable

import pyarrow as pa

from site_agent.sources import values
from site_agent.sources.attributes import UNTYPED
from site_protocol.rows import ROW_COLUMNS, attributes_among
from site_protocol.wire.attributes import in_one_type

_EMPTY = pa.schema({"source": pa.int64(), "target": pa.int64(), "weight": pa.int64()})


def concat(tables: Iterable[pa.Table]) -> pa.Table:
    """Join checked tables. Where types differ, names become text and weights float64."""
    parts = [table for table in tables if len(table)]
    if len(parts) <= 1:
        return parts[0] if parts else _EMPTY.empty_table()
    for role in ROW_COLUMNS:
        if len({part[role].type for part in parts if role in part.column_names}) > 1:
            parts = [_widen(part, role) for part in parts]
    for role in attributes_among({name for part in parts for name in part.column_names}).values():
        parts = _with_one_type(parts, role)
    return pa.concat_tables(parts, promote_options="default")


def _with_one_type(tables: list[pa.Table], role: str) -> list[pa.Table]:
    """The tables, of which those that have this attribute have it in the same type."""
    columns = iter(in_one_type([t[role] for t in tables if role in t.column_names], UNTYPED))
    return [
        table.set_column(table.column_names.index(role), role, next(columns))
        if role in table.column_names
        else table
        for table in tables
    ]


def _widen(table: pa.Table, role: str) -> pa.Table:
    """The table with integers in this role as floats if they are weights, or else as text."""
    if role not in table.column_names or table[role].type != pa.int64():
        return table
    column = values.as_floats(table[role]) if role == "weight" else table[role].cast(pa.string())
    return table.set_column(table.column_names.index(role), role, column)
