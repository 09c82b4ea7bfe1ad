"""The geometry of a table's rows, read by Shapely.

A site carries geometry as its source has it, so one column may mix several spellings:

| Spelling | Comes from | Its reference system |
|---|---|---|
| WKT, perhaps after `SRID=3035;` or `CRS=…;` | Text, Shapefiles | The prefix |
| GeoJSON, perhaps after the same prefix | GeoJSON | The prefix |
| WKB in hexadecimal, perhaps after the same prefix | GeoParquet | The prefix |
| EWKB, as bytes or in hexadecimal | PostGIS | Inside it |
| A header and WKB, as bytes or in hexadecimal | GeoPackage | In the header |
"""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from coordinator.geography import LONLAT
from coordinator.geography.places import Geography, VertexPlaces
from coordinator.geography.systems import (
    assumed_system,
    checked_system,
    converted,
    epsg_code,
    title_of,
)
from coordinator.wording import counted
from site_protocol.errors import BadInputError
from site_protocol.extras import library
from site_protocol.rows import EDGE_COLUMNS

Geometries = NDArray[np.object_]
"""A Shapely geometry, or None, for each row."""

_PREFIX = r"(?is)\s*(?:SRID=(?P<srid>-?\d+);|CRS=(?P<system>.+);)?\s*"
_WKT = r"(?:MULTI|COMPOUND|CIRCULAR)?(?:POINT|LINESTRING|POLYGON|CURVE|STRING|GEOMETRYCOLLECTION)"
_HEX = r"(?:\\x)?(?P<hex>(?:4750|0[01])[0-9a-f]{16,})"
_GEOMETRY = re.compile(rf"{_PREFIX}(?:{_WKT}\s*[ZM]*\s*(?:\(|EMPTY)|\{{.*\"coordinates\"|{_HEX}$)")
_SPELLING = re.compile(rf"{_PREFIX}(?:{_HEX}$|(.*))")
_USUAL_NAMES = re.compile(r"(?i)geo|wk[tb]|shape|way")
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
"""The size of the envelope in a GeoPackage's header, by three bits of its flags."""
_SAMPLE = 100


@dataclass
class Shapes:
    """The geometry of each row, all in one reference system."""

    geometries: Geometries
    system: str | None
    column: str | None
    """The column that they were read from, if any was."""
    notices: list[str] = field(default_factory=list)
    """What the user should be warned of, such as values that could not be read."""

    def convert_unless_coded(self, reader: str) -> None:
        """Convert to longitude and latitude if the system lacks the EPSG code `reader` needs."""
        if self.system and not epsg_code(self.system):
            self.notices.append(
                f"{reader} cannot name {title_of(self.system)}; it was all converted to {LONLAT}"
            )
            self.geometries, self.system = in_lonlat(self.geometries, self.system), LONLAT


def geometry_column(table: pa.Table) -> str | None:
    """The carried column that holds geometry, judged by its first values. This needs no library."""

    def holds_geometry(name: str) -> bool:
        texts = [_as_text(value) for value in table[name].drop_null()[:_SAMPLE].to_pylist()]
        found = list(filter(None, map(_GEOMETRY.match, texts)))
        # A checksum can look like WKB, which therefore needs a prefix or a geometry's usual name.
        is_certain = (not m["hex"] or m["srid"] or m["system"] for m in found)
        return bool(found and (_USUAL_NAMES.search(name) or any(is_certain)))

    carried = [name for name in table.column_names if name not in (*EDGE_COLUMNS, "vertex")]
    carried.sort(key=lambda name: not _USUAL_NAMES.search(name))
    return next(filter(holds_geometry, carried), None)


def shapes_of(table: pa.Table, geography: Geography) -> Shapes:
    """Each row's carried geometry, or else a straight line or a point from the places."""
    places, system = geography.places, geography.system
    shapely, column = _shapely(), geometry_column(table)
    geometries, systems = np.full(len(table), None), np.full(len(table), None)
    notices = []
    if column:
        values = table[column].to_pylist()
        geometries, systems = _read(values)
        given = np.array([bool(value) for value in values], np.bool_)
        if unread := int(np.count_nonzero(given & shapely.is_missing(geometries))):
            notices.append(f"{counted(unread, 'value')} in {column} cannot be read as geometry")
        geometries[shapely.is_empty(geometries)] = None
        names_none = np.equal(systems, np.array(None))
        systems[names_none] = system or assumed_system(
            shapely.get_coordinates(geometries[names_none])
        )
    if places:
        missing = shapely.is_missing(geometries)
        geometries[missing] = _from_places(table.filter(missing), places)
        systems[missing] = places.system
    present = ~shapely.is_missing(geometries)
    found = sorted(set(systems[present]), key=str)
    if len(found) < 2:
        return Shapes(geometries, found[0] if found else None, column, notices)
    if None in found:
        raise BadInputError(
            f"some of the geometry is in {title_of(next(filter(None, found)))}, and some names no "
            "reference system; say which with --crs"
        )
    for source in found:
        rows = present & (systems == source)
        geometries[rows] = in_lonlat(geometries[rows], source)
    notices.append(
        f"the geometry is in {' and '.join(map(title_of, found))}; it was all converted to {LONLAT}"
    )
    return Shapes(geometries, LONLAT, column, notices)


def in_lonlat(geometries: Geometries, system: str) -> Geometries:
    """The same geometries in longitude and latitude."""
    moved = _shapely().transform(
        geometries, lambda points: converted(points, system, LONLAT), include_z=None
    )
    return np.asarray(moved)


def _shapely() -> Any:
    return library("shapely", "geo", "use geometry")


def _as_text(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else value if isinstance(value, str) else ""


def _read(values: list[object]) -> tuple[Geometries, NDArray[np.object_]]:
    """The geometry that each value spells, and the reference system that it names."""
    shapely = _shapely()
    geometries, systems = np.full(len(values), None), np.full(len(values), None)
    for row, value in enumerate(values):
        srid, system, digits, text = _SPELLING.match(_as_text(value)).groups()  # type: ignore[union-attr]
        with suppress(shapely.errors.ShapelyError, NotImplementedError, ValueError, struct.error):
            if digits:
                code, data = _without_header(bytes.fromhex(digits))
                geometries[row] = shapely.from_wkb(data)
                srid = srid or code or shapely.get_srid(geometries[row])
            elif text:
                parse = shapely.from_geojson if text.startswith("{") else shapely.from_wkt
                geometries[row] = parse(text)
        systems[row] = system or (f"EPSG:{srid}" if int(srid or 0) > 0 else None)
    names = {system: system and checked_system(system) for system in set(systems)}
    return geometries, np.array([names[system] for system in systems], np.object_)


def _without_header(data: bytes) -> tuple[int, bytes]:
    """The code of the reference system in a GeoPackage's header, and the WKB that follows it."""
    if not data.startswith(b"GP"):
        return 0, data
    (code,) = struct.unpack_from("<i" if data[3] & 1 else ">i", data, 4)
    # From 99,999 on, GDAL numbers the systems that are a file's own, or undefined.
    return code * (code < 99_999), data[8 + _ENVELOPE_BYTES[data[3] >> 1 & 7] :]


def _from_places(table: pa.Table, places: VertexPlaces) -> Geometries:
    """A point for a row that is a vertex, and a line for a row with two ends."""
    shapely, geometries = _shapely(), np.full(len(table), None)
    kinds = ("source", "target"), ("from", "to"), ("vertex",)
    columns = next((kind for kind in kinds if {*kind} <= {*table.column_names}), None)
    if columns is None:
        return geometries
    ends = np.stack([places.of(table[column]) for column in columns], axis=1)
    placed = np.flatnonzero(np.isfinite(ends).all(axis=(1, 2)))
    if len(columns) == 1:
        geometries[placed] = shapely.points(ends[placed, 0])
        return geometries
    geometries[placed] = shapely.linestrings(ends[placed])
    if places.system == LONLAT:
        for row in placed[abs(ends[placed, 0, 0] - ends[placed, 1, 0]) > 180]:
            geometries[row] = _cut_at_date_line(ends[row])
    return geometries


def _cut_at_date_line(ends: NDArray[np.float64]) -> Any:
    """The short way between two points, in the two parts that RFC 7946 asks for."""
    shapely = _shapely()
    x, y = np.unwrap(ends[:, 0], period=360), ends[:, 1]
    copies = [shapely.linestrings(x + turn, y) for turn in (0, -360, 360)]
    parts = shapely.clip_by_rect(copies, -180, -91, 180, 91)
    return shapely.multilinestrings(parts[~shapely.is_empty(parts)].tolist() or copies[:1])
