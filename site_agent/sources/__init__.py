"""Where a site's edges come from: databases, files, and tables or graphs in memory.

Each reader is imported when it is first needed, so that a CSV file does not wait for SQLAlchemy.
"""

import os
import re
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from site_agent.sources.options import ReadOptions

if TYPE_CHECKING:
    from site_agent.sources.base import Source
    from site_agent.sources.checking import RowSource

__all__ = ["ReadOptions", "open_source", "open_sources"]

_DEFAULTS = ReadOptions()


def open_source(location: object, options: ReadOptions = _DEFAULTS) -> "Source":
    """The edges at a path or an SQLAlchemy URL, or in a table, data frame or NetworkX graph."""
    return _open(location, options)


def open_sources(location: object, options: ReadOptions = _DEFAULTS) -> list["Source"]:
    """One source for each value of `options.split_by`, named by it; without that, just one."""
    if options.split_by is None:
        return [open_source(location, options)]
    from site_agent.sources.split import split

    with closing(_open(location, options)) as whole:
        return split(whole)


def _open(location: object, options: ReadOptions) -> "RowSource":
    if isinstance(location, str) and re.match(r"[\w+]{2,}://", location):
        from site_agent.sources.sql import SqlSource

        return SqlSource(location, options)
    from site_agent.sources.memory import open_object

    if isinstance(location, str | os.PathLike):
        import pyarrow.csv

        source = open_object(pyarrow.csv.read_csv(location), options)
        source.name = Path(location).stem
        return source
    return open_object(location, options)
