"""What DIMACS, Matrix Market and SteinLib share: numbered vertices, and a counted edge list."""

from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_bytes, from_numpy, to_numpy, try_cast
from site_agent.sources.base import Description
from site_agent.sources.checking import RawRows, numbered_from
from site_agent.sources.files.cells import WHITESPACE, Grid, cut_unquoted
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text, count_lines
from site_agent.sources.options import ReadOptions
from site_agent.sources.values import as_weights
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS, Direction

# A short file must not be able to claim all memory.
_MOST_LONE_VERTICES = 10_000_000
_MOST_VERTICES = 2**31


class DeclaredGraph(NamedTuple):
    """What a file says about itself. An entry is its `tag`, if any, two vertices and a weight."""

    format: str
    vertices: int
    entries: int
    weighted: bool
    direction: Direction
    tag: str | None = None


class ContentLines:
    """The lines of a file that are not blank or comments, each cut at whitespace."""

    def __init__(self, file: IO[bytes], comment: str, options: ReadOptions) -> None:
        # Only comments can be other than ASCII, so any encoding that refuses no byte will do.
        self._grids = _grids(Text(file, options.encoding or "latin-1"), comment)
        self._current: Grid | None = None
        self.first_comment = ""

    def peek(self) -> list[str]:
        """The cells of the next line, or none at the end."""
        while self._current is None or not len(self._current.lines):
            if (grid := next(self._grids, None)) is None:
                return []
            self._current = grid
            self.first_comment = self.first_comment or "".join(c.comment for c in grid.comments[:1])
        return list(self._current.cells[0].as_py())

    def take(self) -> list[str]:
        """The cells of the next line, as `peek` gives them. This also moves past that line."""
        cells = self.peek()
        if self._current is not None:
            self._current = self._current.where(np.arange(len(self._current.lines)) > 0)
        return cells

    def __iter__(self) -> Iterator[Grid]:
        if self._current is not None:
            yield self._current
        yield from self._grids


def read_entries(
    lines: Iterable[Grid], declared: DeclaredGraph, options: ReadOptions
) -> FileReading:
    """The entries that follow the declaration, and a self-loop for each vertex without one."""
    if options.split_by is not None:
        raise BadInputError(f"a {declared.format} file has no column for --split-by")
    if not (declared.weighted or options.unweighted or options.listing):
        raise BadInputError(
            "there are no weights; pass --unweighted to give every edge the weight 1"
        )
    if declared.vertices > min(2 * declared.entries + _MOST_LONE_VERTICES, _MOST_VERTICES):
        raise BadInputError(
            f"{declared.vertices} vertices are too many for {declared.entries} edges"
        )
    first = 2 if declared.tag else 1
    roles = [*ENDS] + ["weight"] * (declared.weighted and not options.unweighted)
    labels = {role: str(first + i) for i, role in enumerate(roles)}
    details = {"edges": declared.direction}
    rows = _rows(lines, declared, labels, lone_vertices=not options.listing)
    return FileReading(Description(declared.format, labels, details=details), rows)


def _grids(text: Text, comment: str) -> Iterator[Grid]:
    line = 1
    for block in text.blocks():
        grid = cut_unquoted(block, WHITESPACE, comment, line)
        yield grid.where(grid.filled_from(0))
        line += count_lines(block)


def _rows(
    lines: Iterable[Grid], declared: DeclaredGraph, labels: dict[str, str], lone_vertices: bool
) -> Iterator[RawRows]:
    found, seen = 0, np.zeros(declared.vertices + 1, bool)
    seen[0] = True
    for grid in lines:
        if len(grid.lines):
            rows, ends = _entries(grid, declared, labels)
            found += len(grid.lines)
            seen[ends] = True
            yield rows
    if found != declared.entries:
        raise BadInputError(
            f"it declares {declared.entries} edges but has {found}; "
            "it is cut short, or the count needs mending"
        )
    if lone_vertices and not seen.all():
        lone = from_numpy(np.flatnonzero(~seen))
        yield RawRows({"source": lone, "target": lone}, labels, numbered_from(1), implied=True)


def _entries(
    grid: Grid, declared: DeclaredGraph, labels: dict[str, str]
) -> tuple[RawRows, np.ndarray]:
    """The rows of a block, and the vertices of the good ones."""
    columns = {role: grid.column(int(label) - 1) for role, label in labels.items()}
    ends = np.stack([_vertex_numbers(columns[end]) for end in ENDS])
    columns |= {"source": from_numpy(ends[0]), "target": from_numpy(ends[1])}
    good = ((ends >= 1) & (ends <= declared.vertices)).all(axis=0)
    good &= grid.lengths() == bool(declared.tag) + 2 + declared.weighted
    if declared.tag:
        is_tagged = pc.is_in(grid.column(0), _in_either_case(declared.tag))
        good &= to_numpy(is_tagged.cast(pa.int8())) > 0
    form = " ".join(filter(None, [declared.tag, "U V", "WEIGHT" * declared.weighted]))
    reason = f"it is not '{form}' with vertices from 1 to {declared.vertices}"
    flaws = dict.fromkeys(np.flatnonzero(~good).tolist(), reason)
    if "weight" in columns:
        weights = as_weights(columns["weight"])
        good &= to_numpy(weights.is_valid().cast(pa.int8())) > 0
        if not weights.null_count:  # Otherwise the text is needed, to say what is wrong with it.
            columns["weight"] = weights
    rows = RawRows(columns, labels, lambda i: f"row {grid.lines[i]}", flaws, declared.direction)
    return rows, ends[:, good]


def _in_either_case(tag: str) -> pa.Array:
    return pa.concat_arrays(
        [from_bytes(spelling.encode(), pa.string()) for spelling in (tag.lower(), tag.upper())]
    )


def _vertex_numbers(cells: pa.Array) -> np.ndarray:
    """The cells as numbers, with 0 for any that is none."""
    digits = not cells.null_count and pc.all(pc.ascii_is_decimal(cells)).as_py()
    if not (digits and (numbers := try_cast(cells, pa.int64()))):
        fitting = pc.match_substring_regex(cells, "^[0-9]{1,18}$").fill_null(False)
        numbers = pc.if_else(fitting, cells, "0").cast(pa.int64())
    return to_numpy(numbers)
