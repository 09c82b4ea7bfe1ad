"""Edge tables in files. Each format has a module whose `read` gives a `FileReading`."""

import logging
import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path

from site_agent.sources.checking import RowSource
from site_agent.sources.files.source import FileSource, opened
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

__all__ = ["open_path"]

_MAY_HOLD_PASSWORD = re.compile(r"(?is):.*@|(password|pwd|\b(host|dbname|user|port))\s*=")
_SHAPEFILE = b"\0\0\x27\x0a\0\0\0\0"
_SHAPEFILE_PARTS = {".dbf": (b"\x03", b"\x83"), ".prj": (b"GEOGCS[", b"PROJCS[")}
"""How the files beside a `.shp` file begin, by their extension."""

log = logging.getLogger(__name__)


def open_path(location: str | os.PathLike[str], options: ReadOptions) -> RowSource:
    """The source for a file of any format, or for a folder of Parquet files."""
    path = _path_of(os.fspath(location))
    if _opens_in_sqlite(path):
        return _open_sqlite(path, options)
    start = None
    if not os.path.isdir(path):  # noqa: PTH112 (pathlib's raises if a folder above is closed)
        with opened(path) as file:
            start = file.read(16)
    if start == b"SQLite format 3\0":  # SQLite will say what is wrong with it.
        return _open_sqlite(path, options)
    if options.query is not None:
        log.warning("%s: --query is for databases, so all of its rows are read", path.name)
    if start and start.startswith(_SHAPEFILE) and options.format is None:
        from site_agent.sources.files.shapefile import ShapefileSource

        return ShapefileSource(path, options)
    if start and start.startswith(_SHAPEFILE_PARTS.get(path.suffix.lower(), ())):
        raise BadInputError(f"{path.name} is part of a Shapefile; name its .shp file")
    if start is None or start.startswith(b"PAR1") or options.format == "parquet":
        from site_agent.sources.files.parquet import ParquetSource

        return ParquetSource(path, options)
    return FileSource(path, options)


def _path_of(text: str) -> Path:
    """The absolute path. What may be a mistyped URL is refused without being repeated."""
    if not text or "\0" in text:
        raise BadInputError("a source's name is empty, or holds a null character")
    path = Path(os.path.expanduser(text)).absolute()  # noqa: PTH111 (pathlib's refuses ~x.csv)
    if _MAY_HOLD_PASSWORD.search(text.removeprefix(path.drive)) and not os.path.lexists(path):
        raise BadInputError("a source is neither a file nor a URL like postgresql://HOST/DATABASE")
    return path


def _opens_in_sqlite(path: Path) -> bool:
    """Whether the file is an SQLite database.

    SQLite is asked, as to open and close its file would drop this process's locks on it. It is
    told that the file is immutable, so that it takes no lock and creates no log.
    """
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib's raises if a folder above is closed)
        return False
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            return bool(database.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.Error as error:  # A file that is being written can look damaged.
        return getattr(error, "sqlite_errorcode", 0) & 255 == sqlite3.SQLITE_CORRUPT


def _open_sqlite(path: Path, options: ReadOptions) -> RowSource:
    from sqlalchemy import URL

    from site_agent.sources.sql import SqlSource

    return SqlSource(URL.create("sqlite", database=str(path)).render_as_string(), options)
