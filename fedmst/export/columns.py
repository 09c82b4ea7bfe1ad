"""A table's columns in the few types that workbooks, layers and databases all have."""

import pyarrow as pa

from coordinator.downloads.columns import unused_name
from coordinator.downloads.text import any_column_as_text, joined
from coordinator.geography import LONLAT
from coordinator.geography.shapes import Shapes
from coordinator.geography.systems import epsg_code
from site_protocol.extras import library

_KEPT = (pa.types.is_boolean, pa.types.is_date32, pa.types.is_timestamp, pa.types.is_decimal)


def simplified(table: pa.Table) -> pa.Table:
    """The table with only numbers, truth values, dates and times, and all else as text."""
    return pa.table(
        [_simple(column.combine_chunks()) for column in table.columns], table.column_names
    )


def _simple(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _simple(column.dictionary_decode())
    if pa.types.is_floating(column.type):
        # A float32 goes by way of its decimals, so that 0.1 does not become 0.10000000149.
        is_narrow = column.type == pa.float32()
        return (column.cast(pa.string()) if is_narrow else column).cast(pa.float64())
    if pa.types.is_integer(column.type):
        try:
            return column.cast(pa.int64())
        except pa.ArrowInvalid:  # unsigned, and past 2⁶³
            return any_column_as_text(column)
    return column if any(is_kept(column.type) for is_kept in _KEPT) else any_column_as_text(column)


def with_geometry(table: pa.Table, shapes: Shapes, values: pa.Array) -> tuple[pa.Table, str]:
    """The table with these values as its geometry, and the name of that column."""
    if shapes.column:
        place = table.column_names.index(shapes.column)
        return table.set_column(place, shapes.column, values), shapes.column
    name = unused_name("geometry", table, "the_")
    return table.append_column(name, values), name


def with_wkt(table: pa.Table, shapes: Shapes) -> pa.Table:
    """The table with its geometry as WKT, after a prefix unless it is longitude and latitude."""
    shapely = library("shapely", "geo", "write geometry")
    code = epsg_code(shapes.system)
    prefix = f"SRID={code};" if code else f"CRS={shapes.system};"
    texts = pa.array(shapely.to_wkt(shapes.geometries, rounding_precision=-1), pa.string())
    if shapes.system not in (None, LONLAT):
        texts = joined(prefix, texts)
    return with_geometry(table, shapes, texts)[0]
