"""A file that names vertices: one on each line, a column of a CSV file, or SteinLib's terminals."""

import csv
import io
from collections.abc import Iterable
from contextlib import closing
from itertools import dropwhile
from pathlib import Path

from site_agent.sources.files import open_path
from site_agent.sources.files.source import opened
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

_DELIMITERS = {".csv": ",;\t", ".tsv": "\t"}
"""The delimiters to try, by the file's extension.

The first is assumed unless another brings out a known title.
"""
_HEADERS = ("terminal", "vertex", "node", "id", "name", "town", "place", "from", "to")
"""The titles of a column of vertices. If a file has several, the earlier one here is taken."""


def listed_vertices(path: Path, encoding: str | None) -> list[str]:
    """The names in their order, without blank lines or the spaces around a name."""
    suffix = path.suffix.lower()
    if suffix in (".stp", ".gr"):
        with closing(open_path(path, ReadOptions(encoding=encoding))) as source:
            names = source.terminals()
    else:
        with opened(path) as file:
            names = _names_in(Text(file, encoding).whole(), _DELIMITERS.get(suffix))
    if not names:
        raise BadInputError(f"{path.name} names no vertex")
    return names


def _names_in(text: str, delimiters: str | None) -> list[str]:
    if "\0" in text:
        raise BadInputError("this is not a text file; list one vertex on each line")
    lines = io.StringIO(text, newline=None)
    try:
        cells = _column(list(lines), delimiters) if delimiters else lines
    except csv.Error as error:
        raise BadInputError(f"it is no valid CSV: {error}") from None
    return [name for name in map(str.strip, cells) if name]


def _column(lines: list[str], delimiters: str) -> list[str]:
    """The column under a known title; if there is none, the first, from the first line on."""

    def rows_of(lines: Iterable[str], delimiter: str) -> list[list[str]]:
        return list(filter(None, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))

    for delimiter in delimiters:
        rows = rows_of(dropwhile(lambda line: line.startswith(("#", "sep=")), lines), delimiter)
        titles = [cell.strip().lower().removesuffix("s") for cell in rows[0]] if rows else []
        for column in (titles.index(title) for title in _HEADERS if title in titles):
            return [row[column] for row in rows[1:] if column < len(row)]
    return [row[0] for row in rows_of(lines, delimiters[0])]
