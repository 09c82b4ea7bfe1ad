"""Where `--output` goes: a file in the format that its extension names, or a database's table."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa

from coordinator.downloads.columns import flattened
from coordinator.geography.places import NOWHERE, Geography
from coordinator.geography.shapes import Shapes, geometry_column, shapes_of
from coordinator.wording import counted
from fedmst.export.columns import with_wkt
from fedmst.export.files import check_writable, replacing
from fedmst.export.layers import DRIVERS, check_layer, write_layer
from fedmst.export.plain import WRITERS
from fedmst.export.workbook import check_sheet, workbook_library, write_workbook
from site_agent.sources.options import ANSWER_TABLE
from site_protocol.errors import BadInputError
from site_protocol.rows import EDGE_COLUMNS

ENDINGS = (*WRITERS, ".xlsx", *DRIVERS)
_DATABASE = re.compile(r"(?is)[\w+]{2,}://.*|.*\.(db|sqlite3?)")


@dataclass(frozen=True)
class Output:
    """A destination for any table: edges, margins, distances or costs."""

    location: str
    """A path or a database URL."""
    table: str | None = None
    """The name of the table, layer or sheet."""
    replace: bool = False
    """Whether a table or layer of that name may be replaced. A file always may."""
    geography: Geography = NOWHERE

    @property
    def path(self) -> Path:
        return Path(self.location)

    @property
    def is_database(self) -> bool:
        return bool(_DATABASE.fullmatch(self.location))

    @property
    def takes_places(self) -> bool:
        """Whether the format has geometry. CSV and its like take the rows as they are."""
        return self._ending not in WRITERS

    @property
    def name(self) -> str:
        """The name of the table, layer or sheet. A layer is named after its file, as GDAL does."""
        return self.table or (self.path.stem if self._ending in DRIVERS else ANSWER_TABLE)

    @property
    def _ending(self) -> str:
        return "" if self.is_database else self.path.suffix.lower()

    def check(self) -> None:
        """Refuse what `write` could not do, so that no run is wasted on it."""
        if self.table is not None and not (self.table.strip() and self.table.isprintable()):
            raise BadInputError("--output-table needs a name")
        if self.is_database:
            from fedmst.export.database import check_table  # SQLAlchemy is slow to import.

            check_table(self.location, self.name, self.replace)
            return
        check_writable(self.path, ENDINGS)
        if self._ending in DRIVERS:
            check_layer(self.path, self.name, self.replace)
        elif self._ending == ".xlsx":
            workbook_library()
            if self.table is not None and not self.replace:
                check_sheet(self.path, self.table)
        elif self.table is not None:
            raise BadInputError("--output-table is for a database, a layer or a workbook")

    def write(self, table: pa.Table) -> list[str]:
        """Write all of the table or nothing, and return what the user should be warned of."""
        self.check()
        if {*EDGE_COLUMNS} <= {*table.column_names}:
            table = table.select(list(dict.fromkeys([*EDGE_COLUMNS, *table.column_names])))
        if self._ending != ".json":
            table = flattened(table)
        if self._ending in WRITERS:
            with replacing(self.path) as file:
                WRITERS[self._ending](table, file)
            return []
        shapes = self._shapes(table)
        if self.is_database:
            from fedmst.export.database import write_table

            write_table(table, shapes, self.location, self.name, self.replace)
        elif shapes and self._ending in DRIVERS:
            write_layer(table, shapes, self.path, self.name)
        else:
            with replacing(self.path) as file:
                write_workbook(with_wkt(table, shapes) if shapes else table, file, self.name)
        return shapes.notices if shapes else []

    def _shapes(self, table: pa.Table) -> Shapes | None:
        """The rows' geometry, or None if they have none or Shapely is not there to convert it."""
        places = self.geography.places
        is_decodable = geometry_column(table) and find_spec("shapely")
        if not (self._ending in DRIVERS or places or is_decodable):
            return None
        shapes = shapes_of(table, self.geography)
        if missing := np.count_nonzero(np.equal(shapes.geometries, np.array(None))):
            advice = "" if shapes.column or places else "; --carry a column, or give --places"
            rows = counted(len(table), "row")
            shapes.notices.append(f"the output has no geometry for {missing:,} of {rows}{advice}")
        return shapes
