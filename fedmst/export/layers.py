"""A table with its geometry as GeoJSON or as a layer of a GeoPackage, written by GDAL."""

import shutil
import sqlite3
import warnings
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from coordinator.downloads.columns import unused_name
from coordinator.geography.shapes import Geometries, Shapes
from fedmst.export.columns import simplified
from fedmst.export.files import drafting
from site_protocol.errors import BadInputError
from site_protocol.extras import library

DRIVERS = {".geojson": "GeoJSON", ".gpkg": "GPKG"}


def check_layer(path: Path, layer: str, replace: bool) -> None:
    """Refuse to write without GDAL, or to harm what a GeoPackage holds already."""
    _libraries()
    if not _is_existing_package(path):
        return
    if any(Path(f"{path.resolve()}-{log}").exists() for log in ("wal", "journal")):
        raise BadInputError(f"cannot write {path}: another program has it open; close it there")
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as file:
            tables = [name.lower() for (name,) in file.execute("SELECT name FROM sqlite_master")]
    except sqlite3.Error:
        tables = []
    if "gpkg_contents" not in tables:
        raise BadInputError(f"cannot write {path}: it exists, and is not a GeoPackage")
    if layer.lower() in tables and not replace:
        raise BadInputError(
            f"{path} already has a layer {layer!r}; "
            "pass --replace, or name another with --output-table"
        )


def write_layer(table: pa.Table, shapes: Shapes, path: Path, layer: str) -> None:
    """Write the layer, whole or not at all. A GeoPackage keeps its other layers."""
    pyogrio, shapely = _libraries()
    driver = DRIVERS[path.suffix.lower()]
    if driver == "GeoJSON":
        if shapes.system is None and not shapely.is_missing(shapes.geometries).all():
            raise BadInputError(
                "GeoJSON would present these coordinates as longitudes and latitudes; "
                "name their reference system with --crs, or write a GeoPackage"
            )
        shapes.convert_unless_coded("GeoJSON")
    geometries, kind = of_one_kind(shapes.geometries)
    table = simplified(table.drop_columns(shapes.column or []))
    table = pa.table(list(map(_without_decimals, table.columns)), table.column_names)
    column = unused_name("geom", table, "the_")
    # Without OVERWRITE, GDAL replaces no layer whose name differs in case.
    options = {
        "FID": unused_name("fid", table, "own_"),
        "GEOMETRY_NAME": column,
        "OVERWRITE": "YES",
    }
    with drafting(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        if _is_existing_package(path):
            shutil.copyfile(path, draft)
        try:
            pyogrio.write_arrow(
                table.append_column(column, pa.array(shapely.to_wkb(geometries), pa.binary())),
                draft,
                layer=layer,
                driver=driver,
                geometry_name=column,
                geometry_type=kind,
                crs=shapes.system,
                # Debian 12's GDAL and QGIS warn of later versions of the format.
                dataset_options={"VERSION": "1.2"} if driver == "GPKG" else {},
                layer_options=options if driver == "GPKG" else {"AUTODETECT_JSON_STRINGS": "NO"},
            )
            # GDAL does not report each failure to write, such as on a full disk.
            if pyogrio.read_info(draft, layer, force_feature_count=True)["features"] != len(table):
                raise BadInputError(f"cannot write {path}: some rows did not reach the disk")
        except RuntimeError as error:
            raise BadInputError(f"cannot write {path}: {error}") from error


def of_one_kind(geometries: Geometries) -> tuple[Geometries, str]:
    """The geometries and their type, such as "LineString Z", or "Unknown" if they have several.

    If some lines have several parts, all are written as if they had, since a layer has one type.
    """
    shapely = library("shapely", "geo", "write geometry")
    present = ~shapely.is_missing(geometries)
    kinds = {geometry.geom_type for geometry in geometries[present]}
    if kinds == {"LineString", "MultiLineString"}:
        parts, rows = shapely.get_parts(geometries, return_index=True)
        geometries = shapely.multilinestrings(parts, indices=rows, out=np.full(len(present), None))
        kinds = {"MultiLineString"}
    has_height = shapely.has_z(geometries[present])
    if len(kinds) != 1 or has_height.any() != has_height.all():
        return geometries, "Unknown"
    return geometries, kinds.pop() + (" Z" if has_height.all() else "")


def _without_decimals(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Decimals as floats, which is how a layer stores them, or as text if that would round one."""
    if not pa.types.is_decimal(column.type):
        return column
    texts = column.cast(pa.string())
    is_exact = all(Decimal(repr(float(own))) == own for own in column.drop_null().to_pylist())
    return texts.cast(pa.float64()) if is_exact else texts


def _is_existing_package(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg" and path.is_file() and path.stat().st_size > 0


def _libraries() -> list[Any]:
    return [library(name, "geo", "write GeoJSON or GeoPackages") for name in ("pyogrio", "shapely")]
