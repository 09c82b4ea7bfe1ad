"""Cutting text into cells.

`records` is the definition: a quoted cell is taken as it is, and any other is trimmed. Neither
Arrow nor the csv module says which cells were quoted, and both let an open quote swallow the rows
after it. So `delimited.tidy` leaves to Arrow only the blocks on which it is sure to agree.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_bytes, from_numpy, to_numpy

WHITESPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""

BLANKS = " \t\v\f\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
COMMENT = r"[ \t]*[#%]"
_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_LINE_END = re.compile(r"\r\n?|\n")


class TextRecord(NamedTuple):
    """A row of cells. A comment has its whole line in `comment`, and no cells."""

    line: int
    cells: list[str]
    end: int = 0
    comment: str = ""


class Grid(NamedTuple):
    """Rows of cells as a list array, the line on which each begins, and the comments apart."""

    cells: pa.ListArray
    lines: np.ndarray
    comments: list[TextRecord]

    def lengths(self) -> np.ndarray:
        """The number of cells in each row."""
        return np.diff(to_numpy(self.cells.offsets))

    def column(self, index: int) -> pa.Array:
        """The cells at one position, with null where a row is too short."""
        places = to_numpy(self.cells.offsets)[:-1] + index
        short = self.lengths() <= index
        return self.cells.values.take(
            pa.array(places, mask=short) if short.any() else from_numpy(places)
        )

    def filled_from(self, index: int) -> np.ndarray:
        """Whether each row has a cell that is not empty at this position or later."""
        offsets = to_numpy(self.cells.offsets)
        before = np.append(0, np.cumsum(to_numpy(pc.binary_length(self.cells.values))))
        return np.asarray(
            before[offsets[1:]] > before[np.minimum(offsets[:-1] + index, offsets[1:])]
        )

    def where(self, keep: np.ndarray) -> "Grid":
        """Some of the rows."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return Grid(self.cells.take(from_numpy(rows)), self.lines[rows], self.comments)


class OpenQuoteError(Exception):
    """The record that begins at this line and character has a quote that does not close."""

    def __init__(self, line: int, start: int) -> None:
        self.line, self.start = line, start


def records(text: str, delimiter: str, comments: bool, line: int = 1) -> Iterator[TextRecord]:
    """Each record in turn, blank ones too."""
    cell, comment = _cell_pattern(delimiter), re.compile(COMMENT)
    start = 0
    while start < len(text):
        if comments and comment.match(text, start) and (whole := _LINE.match(text, start)):
            yield TextRecord(line, [], whole.end(), whole[1].strip(BLANKS))
            line, start = line + 1, whole.end()
            continue
        cells, end = [], start
        while True:
            if not (found := cell.match(text, end)):
                raise OpenQuoteError(line, start)
            quoted, plain, line_end = found.groups()
            cells.append(plain.strip(BLANKS) if quoted is None else quoted.replace('""', '"'))
            end = found.end()
            if line_end is not None:
                break
        yield TextRecord(line, cells, end)
        line, start = line + len(_LINE_END.findall(text, start, end)), end


def uncommented(comment: str, delimiter: str) -> list[str]:
    """The cells that a comment would have without its mark."""
    try:
        return next(records(comment.lstrip("#%") + "\n", delimiter, False)).cells
    except OpenQuoteError:
        return []


def cut(block: bytes, delimiter: str, comments: bool, line: int) -> Grid:
    """The records of a block that begins at this line, without the blank ones."""
    grid = cut_unquoted(block, delimiter, COMMENT if comments else None, line)
    if b'"' in block:
        plain = None if delimiter == WHITESPACE else _without_quotes(grid)
        grid = plain or gather(records(block.decode(), delimiter, comments, line))
    return grid.where(grid.filled_from(0))


def cut_unquoted(block: bytes, delimiter: str, comment: str | None, line: int) -> Grid:
    """Every line of a block in which quotes mean nothing. `comment` is how a comment begins."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = pc.split_pattern(from_bytes(block, pa.string()), "\n").values
    numbers, comments = np.arange(line, line + len(lines)), []
    if comment:
        marked = pc.match_substring_regex(lines, f"^{comment}")
        found = zip(pc.indices_nonzero(marked).to_pylist(), lines.filter(marked), strict=True)
        comments = [
            TextRecord(line + i, [], comment=text.as_py().strip(BLANKS)) for i, text in found
        ]
        others = pc.indices_nonzero(pc.invert(marked))
        lines, numbers = lines.take(others), numbers[to_numpy(others)]
    if delimiter == WHITESPACE:
        cells = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        cells = pc.split_pattern(lines, delimiter)
    trimmed = pa.ListArray.from_arrays(cells.offsets, pc.utf8_trim(cells.values, BLANKS))
    return Grid(trimmed, numbers, comments)


def _without_quotes(grid: Grid) -> Grid | None:
    """The grid without the quotes around its cells, or None if any do more than enclose one."""
    cells = grid.cells.values
    quoted = pc.starts_with(cells, '"')
    if not pc.all(pc.match_substring_regex(cells.filter(quoted), '^"[^"]*"$'), min_count=0).as_py():
        return None
    bare = pc.if_else(quoted, pc.utf8_trim(cells, '"'), cells)
    return grid._replace(cells=pa.ListArray.from_arrays(grid.cells.offsets, bare))


def gather(found: Iterable[TextRecord]) -> Grid:
    """Records as a grid."""
    rows: list[TextRecord] = []
    comments: list[TextRecord] = []
    for record in found:
        (comments if record.comment else rows).append(record)
    cells = pa.array([row.cells for row in rows], pa.list_(pa.string()))
    return Grid(cells, np.array([row.line for row in rows], np.int64), comments)


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """A cell and what ends it. The groups are its quoted text, its plain text and a line end."""
    quoted, line_end = r'"((?:[^"]++|"")*+)"', r"(\r\n?|\n|\Z)"
    closes_here = r'(?!"(?:[^"\r\n]++|"")*+(?:[\r\n]|\Z))'  # as in: "Big" Joe
    if delimiter == WHITESPACE:
        gap, plain = r"[ \t\v\f]", r"([^ \t\v\f\r\n]*+)"
        return re.compile(f"{gap}*+(?:{quoted}|{closes_here}{plain})(?:{gap}*+{line_end}|{gap}++)")
    gap, mark = f"[{BLANKS.replace(delimiter, '')}]*+", re.escape(delimiter)
    plain = rf"([^{mark}\r\n]*+)"
    return re.compile(f"{gap}(?:{quoted}{gap}|{closes_here}{plain})(?:{mark}|{line_end})")
