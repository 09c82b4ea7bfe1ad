"""What a GeoPackage, which is an SQLite file, says of its layers."""

import sqlite3
from typing import NamedTuple

_LAYERS = """
    SELECT table_name, column_name, geometry_type_name, srs_id, upper(organization),
        organization_coordsys_id, definition
    FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name"""
_CATALOGUE = """
    SELECT count(*) FROM sqlite_master
    WHERE name IN ('gpkg_geometry_columns', 'gpkg_spatial_ref_sys')"""


class Layer(NamedTuple):
    """A table with a column of geometry."""

    table: str
    column: str
    may_have_lines: bool
    prefix: str
    """What must go before a geometry to name its reference system, if its header's number cannot.

    That number is the file's own, and only by custom the same as the EPSG code."""


def is_geopackage(connection: sqlite3.Connection) -> bool:
    """Whether the database has the tables in which a GeoPackage lists its layers."""
    return bool(connection.execute(_CATALOGUE).fetchone()[0] == 2)


def is_internal(table: str) -> bool:
    """Whether a table is part of a GeoPackage's own catalogue or spatial index."""
    return table.startswith(("gpkg_", "rtree_"))


def layers_of(connection: sqlite3.Connection) -> list[Layer]:
    """The layers of a GeoPackage. Any other database has none."""
    if not is_geopackage(connection):
        return []
    layers = []
    for table, column, kind, number, authority, code, definition in connection.execute(_LAYERS):
        if authority == "EPSG":
            prefix = "" if number == code < 99_999 else f"SRID={code};"
        else:
            is_defined = number > 0 and "undefined" not in str(definition)[:40].lower()
            prefix = f"CRS={definition};" if is_defined else ""
        may_have_lines = not any(other in str(kind).upper() for other in ("POINT", "POLYGON"))
        layers.append(Layer(table, column, may_have_lines, prefix))
    return layers
