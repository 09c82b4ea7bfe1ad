"""A Shapefile of lines, read by GDAL. Its fields are the columns, and `geometry` is one more."""

import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.base import Description
from site_agent.sources.checking import RawRows, RowSource, numbered_from
from site_agent.sources.files.source import content_hash, in_file, opened
from site_agent.sources.memory import TableSource
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError
from site_protocol.extras import library

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_DAMAGED = "the Shapefile is damaged or cut short"


class ShapefileSource(RowSource):
    """A `.shp` file with the files of the same name beside it. It is read whole."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.name, self._path, self.options = path.stem, path, options

    def rows(self) -> Iterator[RawRows]:
        table, _ = self._read()
        first = 1
        try:
            for rows in TableSource(table, self.options).rows():
                located = rows._replace(locate=numbered_from(first, "feature"))
                yield in_file(located, self._path.name)
                first += len(rows.columns["source"])
        except BadInputError as error:
            raise BadInputError(f"{self._path.name}: {error}") from None

    def describe(self) -> Description:
        table, system = self._read()
        details = {"reference system": system.split('"')[1] if '"' in system else system or "none"}
        return replace(
            TableSource(table, self.options).describe(), format="Shapefile", details=details
        )

    def special_options(self) -> frozenset[str]:
        return frozenset({"encoding"})

    def version(self) -> bytes | None:
        return content_hash(list(self._parts().values()))

    def _parts(self) -> dict[str, Path]:
        names = {}
        for ending in _PARTS:
            for path in map(self._path.with_suffix, (ending.upper(), ending)):
                if path.is_file():
                    names[ending] = path
        return names

    def _read(self) -> tuple[pa.Table, str]:
        """The features, and their reference system or else no text."""
        pyogrio, shapely = (library(n, "geo", "read a Shapefile") for n in ("pyogrio", "shapely"))
        parts = self._parts()
        if missing := [ending for ending in _PARTS[:3] if ending not in parts]:
            raise BadInputError(
                f"{self._path.name} is a Shapefile, which also needs its {' and '.join(missing)} "
                "beside it, under the same name"
            )
        with opened(parts[".dbf"]), warnings.catch_warnings(action="ignore"):
            try:
                _check_whole(parts)
                about, table = pyogrio.read_arrow(parts[".shp"], encoding=self.options.encoding)
                table.validate(full=True)
                column = about["geometry_name"] or "wkb_geometry"
                shapes = shapely.from_wkb(table[column].to_numpy(), on_invalid="ignore")
            except (RuntimeError, ValueError, LookupError, pa.ArrowException) as error:
                # GDAL's own message may quote a vertex.
                raise BadInputError(f"{_DAMAGED}, or its text needs --encoding") from error
            if "LineString" not in (about["geometry_type"] or "LineString"):
                raise BadInputError("the Shapefile has points or areas, and edges are lines")
        system = about["crs"] or ""
        prefix = f"SRID={system[5:]};" if system.startswith("EPSG:") else f"CRS={system};"
        texts = pa.array(shapely.to_wkt(shapes, rounding_precision=-1), pa.string())
        texts = pc.binary_join_element_wise(prefix if system else "", texts, "")
        table = table.drop_columns(column)
        if "geometry" not in table.column_names:
            table = table.append_column("geometry", texts)
        return table, system


def _check_whole(parts: dict[str, Path]) -> None:
    """Hold each file to the size in its header. GDAL would leave out the lost rows in silence."""
    headers = {}
    for ending in _PARTS[:3]:
        with parts[ending].open("rb") as file:
            headers[ending] = file.read(32).ljust(32, b"\xff")
    sizes = {end: 2 * struct.unpack_from(">I", headers[end], 24)[0] for end in (".shp", ".shx")}
    records, header_size, record_size = struct.unpack_from("<IHH", headers[".dbf"], 4)
    sizes[".dbf"] = header_size + records * record_size
    is_short = any(parts[ending].stat().st_size < size for ending, size in sizes.items())
    if is_short or sizes[".shx"] != 100 + 8 * records:
        raise BadInputError(_DAMAGED)
