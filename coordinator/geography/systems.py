"""Coordinate reference systems, named by text that PROJ reads. None is a system that is unknown."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator.geography import LONLAT
from site_protocol.errors import BadInputError
from site_protocol.extras import library

Coordinates = NDArray[np.float64]
"""A row of x and y for each point."""


def checked_system(text: str) -> str:
    """The usual name of a reference system: its authority's code if it has one, or else its WKT."""
    if text.upper() in (LONLAT, "4326", "OGC:CRS84"):
        return LONLAT
    pyproj = _pyproj()
    try:
        system = pyproj.CRS(text)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise BadInputError(
            f"{text[:60]!r} is no known reference system; name one like EPSG:3035"
        ) from None
    code = ":".join(system.to_authority(min_confidence=90) or ())
    return LONLAT if code == "OGC:CRS84" else code or str(system.to_wkt())


def assumed_system(points: Coordinates) -> str | None:
    """Coordinates that name no system are longitudes and latitudes if they all can be.

    Maps of the Pacific count longitudes on to 360.
    """
    x, y = points[np.isfinite(points).all(axis=1)].T
    return LONLAT if ((x >= -180) & (x <= 360) & (abs(y) <= 90)).all() else None


def converted(points: Coordinates, source: str, target: str) -> Coordinates:
    """The points in another system. Those that it cannot hold become infinite."""
    if source == target or not len(points):
        return points
    pyproj = _pyproj()
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise BadInputError(f"{title_of(source)} cannot be converted to {target}") from None
    return np.column_stack([*transformer.transform(*points.T[:2].tolist()), *points.T[2:]])


def epsg_code(system: str | None) -> int | None:
    """The number by which PostGIS and GeoJSON know a system, if it has one."""
    return int(system[5:]) if system and system.startswith("EPSG:") else None


def title_of(system: str) -> str:
    """A system's code, or the name that its WKT begins with."""
    return system.split('"')[1] if '"' in system else system


def _pyproj() -> Any:
    return library("pyproj", "geo", "use other coordinates than longitude and latitude")
