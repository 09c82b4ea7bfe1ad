"""The flags that say where an answer is written, and where its vertices lie."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fedmst.cli.streams import warn
from fedmst.cli.typed import typed
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    import pyarrow as pa

    from coordinator.geography.places import Geography
    from fedmst.export.output import Output

WRITING = "Writing the answer"
"""The heading in `--help` of the flags that name what is written."""
_MAP = "The map"


def _flag(text: str, *names: str, metavar: str | None = None, panel: str = WRITING) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel=panel
    )


@dataclass(frozen=True)
class MapFlags:
    """The flags that put an answer on a map."""

    places: Annotated[
        Path | None,
        _flag(
            "Where the vertices lie: CSV of vertex,lon,lat, or a layer of points.",
            metavar="FILE",
            panel=_MAP,
        ),
    ] = None
    crs: Annotated[
        str | None,
        _flag(
            "Reference system of coordinates that name none, like EPSG:3035.",
            metavar="CODE",
            panel=_MAP,
        ),
    ] = None

    @cached_property
    def geography(self) -> "Geography":
        """What the flags say, with the file read. None of it is sent to a coordinator."""
        from coordinator.geography.places import Geography

        return Geography.read(self.places, self.crs)

    def check_places(self, is_used: bool) -> None:
        """Read the places, or refuse them if nothing that the command writes would have them."""
        if not is_used and (names := typed("places", "crs")):
            raise BadInputError(
                f"--{names[0]} is for an HTML report of collected edges or of a matrix, or an "
                "--output to .geojson, .gpkg, .xlsx or a database"
            )
        _ = self.geography


@dataclass(frozen=True)
class OutputFlags(MapFlags):
    """The flags of a command that can write a table."""

    output: Annotated[
        str | None,
        _flag(
            "Write to a database URL, or to a file: .csv, .json, .parquet, .graphml, .xlsx, "
            ".geojson or .gpkg.",
            metavar="FILE",
        ),
    ] = None
    output_table: Annotated[
        str | None,
        _flag("Name of the table or sheet (default: answer), or of the layer.", metavar="NAME"),
    ] = None
    replace: Annotated[bool, _flag("Replace that table or layer if it exists.", "--replace")] = (
        False
    )

    @cached_property
    def destination(self) -> "Output | None":
        """Where `--output` goes, if it was given."""
        if self.output is None:
            return None
        from fedmst.export.output import Output

        return Output(self.output, self.output_table, self.replace, self.geography)

    def check_writing(self, has_map: bool = False) -> None:
        """Refuse what could not be written, and the flags that would have no effect."""
        if self.destination:
            self.destination.check()
        elif self.output_table is not None or self.replace:
            raise BadInputError("--output-table and --replace need --output")
        self.check_places(has_map or bool(self.destination and self.destination.takes_places))

    def write(self, table: "pa.Table") -> None:
        """Write the table if `--output` was given, and pass on any warnings."""
        for notice in self.destination.write(table) if self.destination else ():
            warn(notice)
