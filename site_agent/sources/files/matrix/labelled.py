"""A distance matrix in delimited text or in a sheet: placing its cells, given its shape."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from site_agent.sources.arrays import from_numpy, to_numpy
from site_agent.sources.base import Description
from site_agent.sources.checking import RawRows
from site_agent.sources.files.cells import Grid
from site_agent.sources.files.matrix.shapes import Shape
from site_agent.sources.files.matrix.square import LABELS, LARGEST, SquareMatrix, too_large
from site_agent.sources.files.source import FileReading
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import DecimalReader
from site_protocol.errors import BadInputError


def read(
    grids: Iterable[Grid],
    shape: Shape,
    decimals: DecimalReader,
    details: dict[str, str],
    options: ReadOptions,
) -> FileReading:
    """The reading of a matrix of this shape, whose rows come in these grids."""
    doubts = [shape.doubt] if shape.doubt else []
    sides = ["the columns"] * (shape.columns is not None) + ["the rows"] * (shape.start > 0)
    details = details | {"labels": " and ".join(sides) or "none, so the rows are numbered from 1"}
    description = Description("distance matrix", LABELS, details=details)
    return FileReading(description, _rows(grids, shape, decimals, options, doubts), doubts)


def _rows(
    grids: Iterable[Grid],
    shape: Shape,
    decimals: DecimalReader,
    options: ReadOptions,
    doubts: list[str],
) -> Iterator[RawRows]:
    """Fill the matrix, and give its bad cells and then its edges. Adds to `doubts`."""
    grids = (grid.where(grid.lines >= shape.first_line) for grid in grids)
    if shape.columns is None:  # The rows have to be counted first.
        grids = _held(grids)
        size = sum(len(grid.lines) for grid in grids)
        names = [label for grid in grids for label in _labels(grid, shape)]
        names = names if shape.start else list(map(str, range(1, size + 1)))
    else:
        names = list(shape.columns)
    width = len(names)
    # R prints a triangle without its last column, so there may be one vertex more than labels.
    square, seen = SquareMatrix(width + 1, decimals, options), list[int]()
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
    """All the grids in memory, unless they are too many for a matrix."""
    held, cells = [], 0
    for grid in grids:
        held.append(grid)
        if (cells := cells + len(grid.cells.values)) > LARGEST * (LARGEST + 1):
            raise too_large()
    return held


def _labels(grid: Grid, shape: Shape) -> list[str]:
    if not shape.start:
        return [""] * len(grid.lines)
    return list(grid.column(shape.start - 1 - shape.label_gap).fill_null("").to_pylist())


def _fill(
    square: SquareMatrix, grid: Grid, rows: np.ndarray, shape: Shape, width: int
) -> Iterator[RawRows]:
    """Put the cells of a grid into these rows of the matrix. Gives the bad ones as rows."""
    if len(too_long := grid.lines[grid.filled_from(shape.start + width)]):
        raise BadInputError(f"row {too_long[0]} has more than the matrix's {width:,} cells")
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
