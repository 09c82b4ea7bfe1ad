"""A list of vertices with their coordinates, as `--places` and the console take it."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coordinator.geography import LONLAT
from coordinator.geography.systems import Coordinates, assumed_system, checked_system
from site_protocol.errors import BadInputError
from site_protocol.extras import library
from site_protocol.vertices.spreadsheets import restore

MOST_BYTES = 256 << 20

_NAMES = ("vertex", "node", "nodeid", "stopid", "id", "code", "iata", "name", "place", "town")
"""Headers of the vertices' column, the most likely first. Without one, it is the first other."""
_DEGREES = r"(\w+ )?(lon|long|lng|longitude)( \w+)?", r"(\w+ )?(lat|latitude)( \w+)?"
_PLANE = r"x( ?coord\w*)?|easting", r"y( ?coord\w*)?|northing"
"""Patterns for the headers of the two coordinates: in degrees, and in any other system."""
_MISSING = ("", "na", "n/a", "nan", "null", "none", "\\n", "-")
_LAYERS = (".geojson", ".gpkg", ".shp")


@dataclass(frozen=True)
class VertexPlaces:
    """Where some vertices lie."""

    names: pa.Array
    points: Coordinates
    system: str | None

    def of(self, vertices: pa.Array | pa.ChunkedArray) -> Coordinates:
        """The point of each vertex, which is NaN for one that has no place."""
        found = pc.index_in(vertices.cast(pa.string()), self.names).fill_null(len(self.names))
        return np.asarray(np.vstack([self.points, [np.nan, np.nan]])[np.asarray(found)])


@dataclass(frozen=True)
class Geography:
    """What a user knows of where an answer lies, beyond the geometry that its edges carry."""

    places: VertexPlaces | None = None
    system: str | None = None
    """The reference system of the coordinates that name none."""

    @classmethod
    def read(cls, places: Path | None, system: str | None) -> "Geography":
        """The geography that the values of `--places` and `--crs` give."""
        system = None if system is None else checked_system(system)
        return cls(None if places is None else read_places(places, system), system)


NOWHERE = Geography()
"""The geography of a user who gave neither places nor a reference system."""


def read_places(path: Path, system: str | None = None) -> VertexPlaces:
    """The places in a text file or a layer of points. `system` is that of columns x and y."""
    try:
        if not path.is_file():
            raise BadInputError("there is no such file")
        if path.suffix.lower() in _LAYERS:
            return _from_layer(path, system)
        if path.stat().st_size > MOST_BYTES:
            raise BadInputError(f"it is larger than {MOST_BYTES >> 20} MiB")
        return parse_places(_decoded(path.read_bytes()), system)
    except OSError as error:
        raise BadInputError(f"the places in {path}: {error.strerror}") from None
    except BadInputError as error:
        raise BadInputError(f"the places in {path}: {error}") from None


def parse_places(text: str, system: str | None = None) -> VertexPlaces:
    """The places in CSV text. The header says which column is which, since orders differ."""
    lines = io.StringIO(text.removeprefix("\ufeff"), newline="").readlines()
    start, delimiter, columns, in_degrees = _header(lines)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)

    def rows() -> Iterator[tuple[str, float, float]]:
        header = next(reader)
        for cells in reader:
            if "".join(cells[len(header) :]).strip():
                raise ValueError("it has more cells than the header")
            name, x, y = (cells[i].strip() if i < len(cells) else "" for i in columns)
            if cells != header and not {x.lower(), y.lower()} <= {*_MISSING}:
                yield name, *_point(x, y, in_degrees)

    try:
        return _gathered(rows(), LONLAT if in_degrees else system)
    except (ValueError, csv.Error) as error:
        raise BadInputError(f"line {start + reader.line_num}: {error}") from None


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data:
        raise BadInputError(f"it is not text; give CSV, or points in {', '.join(_LAYERS)}")
    try:
        return data.decode()
    except UnicodeError:  # A name that this misreads only counts among those with no place.
        return data.decode("cp1252", "replace")


def _header(lines: list[str]) -> tuple[int, str, tuple[int, int, int], bool]:
    """The header's line, the delimiter, the columns of name, x and y, and if those are degrees."""
    for start, line in enumerate(lines[:20]):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line[:10000]], delimiter=delimiter, skipinitialspace=True), [])
            words = [re.sub(r"[\W_]+", " ", cell).strip().lower() for cell in cells]
            for patterns in _DEGREES, _PLANE:
                x, y = ([i for i, w in enumerate(words) if re.fullmatch(p, w)] for p in patterns)
                others = {word: i for i, word in enumerate(words) if i not in x + y}
                if len(x) == len(y) == 1 and others:
                    name = others[_name_column(others)]
                    return start, delimiter, (name, x[0], y[0]), patterns is _DEGREES
    beginning = "".join(lines[:1]).strip()[:80]
    raise BadInputError(
        f"it needs a header like vertex,lon,lat (or vertex,x,y), but begins with {beginning!r}"
    )


def _name_column(headers: Iterable[str]) -> str:
    """The header that is most likely to be that of the vertices' names."""
    by_word = {re.sub(r"[\W_]", "", header.lower()): header for header in headers}
    return by_word[next(word for word in (*_NAMES, *by_word) if word in by_word)]


def _point(x: str, y: str, in_degrees: bool) -> tuple[float, float]:
    """A point from the text of its coordinates.

    Only in degrees is a comma sure to be a decimal mark, whatever follows it.
    """
    numbers = []
    for text in x, y:
        is_ambiguous = not in_degrees and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
        try:
            numbers.append(float(text.replace(",", ".").replace("−", "-").removesuffix("°")))
        except ValueError:
            numbers.append(math.nan)
        if is_ambiguous or not math.isfinite(numbers[-1]):
            raise ValueError(f"{text[:40]!r} is no coordinate; write a plain number like -75.44")
    if in_degrees and not (-180 <= numbers[0] <= 360 and abs(numbers[1]) <= 90):
        raise ValueError(
            f"{x}, {y} is no longitude and latitude; swap them, or call projected ones x and y"
        )
    return numbers[0], numbers[1]


def _gathered(rows: Iterable[tuple[str, float, float]], system: str | None) -> VertexPlaces:
    found: dict[str, tuple[float, float]] = {}
    for name, x, y in rows:
        if not name:
            raise ValueError("a place has no name")
        if found.setdefault(name, (x, y)) != (x, y):
            raise ValueError(f"{name[:80]!r} has two different places")
    if not found:
        raise BadInputError("it lists no place")
    points = np.array(list(found.values()), np.float64)
    return VertexPlaces(
        restore(pa.array(found, pa.string())), points, system or assumed_system(points)
    )


def _from_layer(path: Path, system: str | None) -> VertexPlaces:
    pyogrio, shapely = (library(name, "geo", "read a layer") for name in ("pyogrio", "shapely"))
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if "Point" in (kind or "")]
        if len(layers) != 1:
            raise BadInputError(f"it needs one layer of points, and has {len(layers)}")
        about, table = pyogrio.read_arrow(path, layers[0])
        if not len(about["fields"]):
            raise BadInputError("its points have no names")
        names = table[_name_column(about["fields"])].cast(pa.string()).to_pylist()
        shapes = shapely.from_wkb(table[about["geometry_name"] or "wkb_geometry"].to_numpy())
        points, rows = shapely.get_coordinates(shapes, return_index=True)
        places = ((names[row], x, y) for row, (x, y) in zip(rows, points, strict=True))
        return _gathered(places, checked_system(about["crs"]) if about["crs"] else system)
    except (RuntimeError, ValueError, pa.ArrowException) as error:
        raise BadInputError(str(error).split(";")[0]) from None
