"""Where a site's edges come from: databases, files, and tables or graphs in memory.

Each reader is imported when it is first needed, so that a CSV file does not wait for SQLAlchemy.
"""

import logging
import os
import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from site_agent.sources.options import OF_SOME_SOURCES, ReadOptions, flags_of
from site_protocol.errors import BadInputError

if TYPE_CHECKING:
    import pyarrow as pa

    from site_agent.sources.base import Source
    from site_agent.sources.checking import RowSource

__all__ = [
    "ReadOptions",
    "check_options_obeyed",
    "open_source",
    "open_sources",
    "read_listed_edges",
    "read_listed_vertices",
]

_DEFAULTS = ReadOptions()

log = logging.getLogger(__name__)


def open_source(location: object, options: ReadOptions = _DEFAULTS) -> "Source":
    """The edges at a path or an SQLAlchemy URL, or in a table, data frame or NetworkX graph."""
    return _translated([_open(location, options)], options)[0]


def open_sources(location: object, options: ReadOptions = _DEFAULTS) -> list["Source"]:
    """One source for each value of `options.split_by`, named by it; without that, just one."""
    if options.split_by is None:
        return [open_source(location, options)]
    from site_agent.sources.split import split

    with closing(_open(location, options)) as whole:
        return _translated(split(whole), options)


def check_options_obeyed(options: ReadOptions, sources: Iterable["Source"]) -> None:
    """Warn of options that none of these sources has a use for.

    An unused query is refused, since the rows that it was to leave out would be read.
    """
    unused = [name for name in options.given() if name in OF_SOME_SOURCES]
    for source in sources:
        if unused:
            unused = [name for name in unused if name not in source.special_options()]
    if "query" in unused:
        raise BadInputError("--query is for databases, and no source is one")
    if unused:
        log.warning("%s: none of these kinds of source has a use for that", flags_of(unused))


def read_listed_edges(location: object, options: ReadOptions = _DEFAULTS) -> "pa.Table":
    """The edges that a file or table names, as `verify --tree` takes them.

    `source` and `target` are text. `weight`, `site` and `id` are null where they are not given.
    Weights are int64 or float64, or text where neither type holds them all exactly.

    >>> import pyarrow as pa
    >>> read_listed_edges(pa.table({"from": [1], "to": [2]})).to_pylist()
    [{'source': '1', 'target': '2', 'weight': None, 'site': None, 'id': None}]
    """
    from site_agent.sources.listing import advising_for_list, for_listing, listed_edges

    with advising_for_list(), closing(_open(location, for_listing(options))) as source:
        return listed_edges(source)


def read_listed_vertices(
    path: str | os.PathLike[str], options: ReadOptions = _DEFAULTS
) -> list[str]:
    """The vertices that a file names: one on each line, a CSV column, or SteinLib's terminals."""
    from site_agent.sources.files.vertex_list import listed_vertices

    return listed_vertices(Path(path), options.encoding)


def _translated(sources: list["Source"], options: ReadOptions) -> list["Source"]:
    """The sources under the options `unit`, `scale` and `aliases`, if any of those is given."""
    if options.unit is None and options.scale is None and options.aliases is None:
        return sources
    from site_agent.sources.translation import translated

    return translated(sources, options)


def _open(location: object, options: ReadOptions) -> "RowSource":
    """The reader that suits a location, before any splitting or translation."""
    if not isinstance(location, str | os.PathLike):
        from site_agent.sources.memory import open_object

        return open_object(location, options)
    if isinstance(location, str) and re.match(r"[\w+]{2,}://", location):
        from site_agent.sources.sql import SqlSource

        return SqlSource(location, options)
    from site_agent.sources.files import open_path

    return open_path(location, options)
