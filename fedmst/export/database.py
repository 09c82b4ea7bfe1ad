"""A table in an SQL database. PostGIS gets a geometry column, and any other database WKT."""

from contextlib import closing

import pyarrow as pa
import sqlalchemy as sa

from coordinator.downloads.text import BATCH_ROWS
from coordinator.geography.shapes import Shapes
from coordinator.geography.systems import epsg_code
from fedmst.export.columns import simplified, with_geometry, with_wkt
from fedmst.export.layers import of_one_kind
from site_agent.sources.sql.selection import SqlTable
from site_agent.sources.sql.urls import open_database
from site_agent.sources.sql.writing import Writer, writing
from site_protocol.errors import BadInputError
from site_protocol.extras import library

_POSTGIS_SCHEMA = """
    SELECT nspname FROM pg_extension JOIN pg_namespace n ON n.oid = extnamespace
    WHERE extname = 'postgis'"""


def check_table(url: str, name: str, replace: bool) -> None:
    """Refuse a database that cannot be reached, or a table that is not to be replaced."""
    with closing(open_database(url, writing=True)) as database:
        if database.file is None or database.file.exists():
            with writing(database) as writer:
                _target(writer, name, replace)
        elif not database.file.parent.is_dir():
            raise BadInputError(f"cannot write {database.file}: its folder does not exist")


def write_table(table: pa.Table, shapes: Shapes | None, url: str, name: str, replace: bool) -> None:
    """Write the table in one transaction, so that it appears whole or not at all."""
    with closing(open_database(url, writing=True)) as database, writing(database) as writer:
        target, exists = _target(writer, name, replace)
        spatial: dict[str, str] = {}
        if shapes and (schema := _postgis_schema(writer)):
            table, spatial = _for_postgis(table, shapes, database.quote(schema, "geometry"))
        elif shapes:
            table = with_wkt(table, shapes)
        table = simplified(table)
        for place, field in enumerate(table.schema):
            if writer.type_for(field.type) is None:
                table = table.set_column(place, field.name, table[place].cast(pa.string()))
        columns = ", ".join(
            f"{database.quote(field.name)} {spatial.get(field.name) or writer.type_for(field.type)}"
            for field in table.schema
        )
        with writer.creating(target, columns, exists) as created:
            for start in range(0, len(table), BATCH_ROWS):
                writer.insert(created, table.slice(start, BATCH_ROWS))


def _target(writer: Writer, name: str, replace: bool) -> tuple[SqlTable, bool]:
    """The table that a name means, and whether it exists."""
    database = writer.database
    target, exists = database.find_table(writer.connection, name)
    if exists and not replace:
        raise BadInputError(
            f"{database.place} already has a table {name!r}; "
            "pass --replace, or name another with --output-table"
        )
    if exists and target.name not in sa.inspect(writer.connection).get_table_names(target.schema):
        raise BadInputError(f"{database.place}: {name!r} is a view; name a table")
    return target, exists


def _postgis_schema(writer: Writer) -> str | None:
    if writer.database.engine.name != "postgresql":
        return None
    return writer.connection.exec_driver_sql(_POSTGIS_SCHEMA).scalar()


def _for_postgis(
    table: pa.Table, shapes: Shapes, type_name: str
) -> tuple[pa.Table, dict[str, str]]:
    """The table with its geometry as EWKB, and the SQL type of that column by its name."""
    shapely = library("shapely", "geo", "write geometry")
    shapes.convert_unless_coded("PostGIS")
    srid = epsg_code(shapes.system) or 0
    geometries, kind = of_one_kind(shapes.geometries)
    texts = shapely.to_wkb(shapely.set_srid(geometries, srid), hex=True, include_srid=True)
    table, column = with_geometry(table, shapes, pa.array(texts, pa.string()))
    modifier = "" if kind == "Unknown" else f"({kind.replace(' ', '')}, {srid})"
    return table, {column: type_name + modifier}
