"""Edge tables in files. Each format has a module whose `read` gives a `Reading`."""

from pathlib import Path
from typing import TYPE_CHECKING

from site_agent.sources.files.source import FileSource, opened
from site_agent.sources.options import ReadOptions

if TYPE_CHECKING:
    from site_agent.sources.checking import RowSource

__all__ = ["open_path"]


def open_path(path: Path, options: ReadOptions) -> "RowSource":
    """The source for a file of any format, or for a folder of Parquet files."""
    try:
        path = path.expanduser().absolute()
        is_folder = path.is_dir()
    except (OSError, RuntimeError):
        is_folder = False
    if not is_folder:
        with opened(path) as file:
            start = file.read(16)
        if start == b"SQLite format 3\0":
            return _open_sqlite(path, options)
        if (options.format or ("parquet" if start[:4] == b"PAR1" else None)) != "parquet":
            return FileSource(path, options)
    from site_agent.sources.files.parquet import ParquetSource

    return ParquetSource(path, options)


def _open_sqlite(path: Path, options: ReadOptions) -> "RowSource":
    from sqlalchemy import URL

    from site_agent.sources.sql import SqlSource

    return SqlSource(URL.create("sqlite", database=str(path)).render_as_string(), options)
