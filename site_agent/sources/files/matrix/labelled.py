"""A distance matrix in delimited text or in a sheet: recognising it, and placing its cells."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from site_agent.sources.arrays import from_numpy, to_numpy
from site_agent.sources.base import Description
from site_agent.sources.checking import Rows
from site_agent.sources.columns import is_header
from site_agent.sources.files.cells import Grid, Record
from site_agent.sources.files.matrix.square import LABELS, LARGEST, Square, too_large
from site_agent.sources.files.source import Reading
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import Decimals, could_be_weight, is_number
from site_protocol.errors import BadInputError

SAMPLE_ROWS = 8
_TITLE_ROWS = 4
_ZERO = ("", "0", "0.0", "0,0", "-")


class Shape(NamedTuple):
    """Where a matrix has its labels and its numbers."""

    first_line: int
    """The line of its first row of numbers."""
    columns: list[str] | None
    """The labels above the columns, if there are any."""
    start: int
    """The place of each row's first number. The cell before it, if there is one, is its label."""
    right_aligned: bool = False
    """Whether short rows lack their first cells, as an upper triangle between spaces does."""


def find_shape(rows: list[Record], options: ReadOptions) -> Shape | None:
    """The shape of the matrix that begins with these rows, or None if they are not plainly one."""
    if options.format == "csv" or options.columns or options.split_by or options.listing:
        return None
    rows = [row._replace(cells=_trimmed(row.cells)) for row in rows[:SAMPLE_ROWS]]
    for place, header in enumerate(rows[:_TITLE_ROWS]):
        if shape := _under_labels(header, rows[place + 1 :], options):
            return shape
    lengths = [len(row.cells) for row in rows]
    is_triangle = (
        len(rows) > 3 and lengths[0] <= 2 and all(b == a + 1 for a, b in pairwise(lengths))
    )
    is_labelled = bool(rows) and not any(could_be_weight(row.cells[0]) for row in rows)
    if options.format == "matrix" or (is_triangle and is_labelled and _are_numbers(rows, 1)):
        if len(rows) > 1 and not any(map(is_number, rows[0].cells)) and lengths[0] > 1:
            is_labelled = not could_be_weight(rows[1].cells[0])
            labels = rows[0].cells[is_labelled and lengths[0] == lengths[1] :]
            return Shape(rows[1].line, labels, int(is_labelled))
        return Shape(1, None, int(is_labelled))
    return None


def is_symmetric_square(rows: list[Record]) -> bool:
    """Whether rows that are read as three edges would also be a matrix of distances."""
    cells = [row.cells for row in rows]
    is_square = len(cells) == 3 and all(len(row) == 3 for row in cells)
    return (
        is_square and cells == list(map(list, zip(*cells, strict=True))) and _has_diagonal(rows, 0)
    )


def _under_labels(header: Record, body: list[Record], options: ReadOptions) -> Shape | None:
    """A matrix whose rows have the labels of its columns, or whose zero diagonal shows it."""
    cells = header.cells
    if len(body) < 2:
        return None
    margin = min(next(i for i, cell in enumerate([*row.cells, "x"]) if cell) for row in body)
    if _are_numbers(body, margin + 1) and _can_be_labels(cells, body, margin, options):
        lengths = [len(row.cells) for row in body]
        for corner in margin + 1, margin:  # R leaves the corner out.
            columns = cells[corner:]
            fits = columns and max(lengths) <= margin + 1 + len(columns) and all(columns)
            if fits and _label_the_rows(columns, body, margin):
                shrinks = all(b == a - 1 for a, b in pairwise(lengths))
                return Shape(body[0].line, columns, margin + 1, shrinks)
    is_square = all(len(row.cells) == len(cells) for row in body) and 2 < len(cells) >= len(body)
    is_named = not any(map(could_be_weight, cells)) and not is_header(cells[:20], options)
    if is_square and is_named and _are_numbers(body, 0) and _has_diagonal(body, 0):
        return Shape(body[0].line, cells, 0) if len(body) >= min(len(cells), 4) else None
    return None


def _can_be_labels(cells: list[str], body: list[Record], margin: int, options: ReadOptions) -> bool:
    """Whether a row can be a matrix's labels, and is not its first distances or an edge."""
    # In a symmetric matrix with no labels, the first row and column would pass for them.
    is_distances = all(map(is_number, cells[margin:])) and len(cells) == len(body[0].cells)
    if is_distances and not options.header:
        return False
    could_be_edge = all(map(is_number, cells[1:])) and cells[0] and len(cells) <= 4
    return not could_be_edge or options.format == "matrix" or _is_plain(cells, body)


def _label_the_rows(columns: list[str], body: list[Record], margin: int) -> bool:
    """Whether the first rows begin with the labels of these columns."""
    labels = ["".join(row.cells[margin : margin + 1]) for row in body]
    if len(columns) > 2 and labels[: len(columns)] == columns:
        return True  # A row too many, such as one of totals, is refused when the matrix is read.
    if len(columns) < max(len(labels), 2) or len(set(labels)) < len(labels):
        return False
    # R prints a lower triangle without its first row and its last column.
    is_triangle = all(len(row.cells) <= margin + 2 + i for i, row in enumerate(body))
    shifted = len(columns) > 2 and labels[:-1] == columns[1:]
    shifted |= len(columns) > len(labels) > 3 and labels == columns[1 : len(labels) + 1]
    return set(labels) <= set(columns) or (shifted and is_triangle)


def _is_plain(header: list[str], body: list[Record]) -> bool:
    """Whether a small table with numbers for labels is a matrix, and not a list of edges."""
    return not is_number(header[0]) and len(body) == len(header) - 1 and _has_diagonal(body, 1)


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end > 1 and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _are_numbers(rows: list[Record], start: int) -> bool:
    """Whether most cells from a place on could be weights. The others are then bad cells."""
    cells = [cell for row in rows for cell in row.cells[start : start + 20]]
    return 3 * sum(map(could_be_weight, cells)) > 2 * len(cells)


def _has_diagonal(rows: list[Record], start: int) -> bool:
    diagonal = ("".join(row.cells[start + i : start + i + 1]) for i, row in enumerate(rows))
    return all(cell in _ZERO or not cell.strip("0.,") for cell in diagonal)


def read(
    grids: Iterable[Grid], shape: Shape, decimals: Decimals, details: dict[str, str]
) -> Reading:
    """The reading of a matrix of this shape, whose rows come in these grids."""
    doubts: list[str] = []
    sides = ["the columns"] * (shape.columns is not None) + ["the rows"] * (shape.start > 0)
    details = details | {"labels": " and ".join(sides) or "none, so the rows are numbered from 1"}
    description = Description("distance matrix", LABELS, details=details)
    return Reading(description, _rows(grids, shape, decimals, doubts), doubts)


def _rows(
    grids: Iterable[Grid], shape: Shape, decimals: Decimals, doubts: list[str]
) -> Iterator[Rows]:
    grids = (grid.where(grid.lines >= shape.first_line) for grid in grids)
    if shape.columns is None:  # The rows have to be counted first.
        grids = _held(grids)
        size = sum(len(grid.lines) for grid in grids)
        names = [label for grid in grids for label in _labels(grid, shape)]
        names = names if shape.start else list(map(str, range(1, size + 1)))
    else:
        names = list(shape.columns)
    width = len(names)
    square, seen = Square(width + 1, decimals), list[int]()  # R's triangle has one label more.
    place = {name: place for place, name in enumerate(names)}
    for grid in grids:
        for line, label in zip(grid.lines, _labels(grid, shape), strict=True):
            row = place.get(label, width) if shape.start and shape.columns else len(seen)
            if row == len(names) == width and len(seen) == width - 1 and 0 not in seen:
                names.append(label)
            if row >= len(names) or len(seen) >= width:
                raise BadInputError(f"row {line} has a label that no column of the matrix has")
            seen.append(row)
        rows = np.array(seen[len(seen) - len(grid.lines) :], np.int64)
        yield from _fill(square, grid, rows, shape, width)
    # A triangle may leave out the row that would be empty.
    if len(set(seen)) < len(seen) or set(range(1, width - 1)) - set(seen) or len(seen) < width - 1:
        raise BadInputError(f"the matrix has {width:,} columns, and needs one row for each")
    if len(seen) < width and not square.is_triangle():
        raise BadInputError(f"the matrix has {width:,} columns, but only {len(seen):,} rows")
    yield from square.rows(pa.array(names, pa.string()))
    doubts += square.doubts


def _held(grids: Iterable[Grid]) -> list[Grid]:
    held, cells = [], 0
    for grid in grids:
        held.append(grid)
        if (cells := cells + len(grid.cells.values)) > LARGEST * (LARGEST + 1):
            raise too_large()
    return held


def _labels(grid: Grid, shape: Shape) -> list[str]:
    if not shape.start:
        return [""] * len(grid.lines)
    return list(grid.column(shape.start - 1).fill_null("").to_pylist())


def _fill(square: Square, grid: Grid, rows: np.ndarray, shape: Shape, width: int) -> Iterator[Rows]:
    for line in grid.lines[grid.filled_from(shape.start + width)][:1]:
        raise BadInputError(f"row {line} has more than the matrix's {width:,} cells")
    counts = (grid.lengths() - shape.start).clip(0, width)
    first = np.cumsum(counts) - counts
    steps = np.arange(counts.sum())
    shift = width - counts if shape.right_aligned else 0
    places = np.repeat(rows * square.size + shift - first, counts) + steps
    cells = np.repeat(to_numpy(grid.cells.offsets)[:-1] + shape.start - first, counts) + steps

    def locate(index: int) -> str:
        row = first.searchsorted(index, "right") - 1
        return f"row {grid.lines[row]}, number {index - first[row] + 1}"

    yield from square.fill(places, grid.cells.values.take(from_numpy(cells)), locate)
