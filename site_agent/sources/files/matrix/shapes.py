"""Recognising a distance matrix in the first rows of a text file or a sheet."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from site_agent.sources.columns import is_header
from site_agent.sources.files.cells import TextRecord
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import could_be_weight, could_be_weight_or_amount, is_number

SAMPLE_ROWS = 8
_TITLE_ROWS = 4
_MOST_LABELS = 4
"""The most rows or columns of labels, as when each town has a number, a code and a name."""
_ZERO = ("", "0", "0.0", "0,0", "-")


class Shape(NamedTuple):
    """Where a matrix has its labels and its numbers."""

    first_line: int
    """The line of its first row of numbers."""
    columns: list[str] | None
    """The labels above the columns, if there are any."""
    start: int
    """The place of each row's first number. The cells before it, if there are any, are labels."""
    right_aligned: bool = False
    """Whether short rows lack their first cells, as an upper triangle between spaces does."""
    label_gap: int = 0
    """How many further columns of labels lie between a row's own label and its numbers."""
    doubt: str | None = None


def find_shape(rows: list[TextRecord], options: ReadOptions) -> Shape | None:
    """The shape of the matrix that begins with these rows, or None if they are not plainly one."""
    rows = [row._replace(cells=_trimmed(row.cells)) for row in rows[:SAMPLE_ROWS]]
    for place, header in enumerate(rows[:_TITLE_ROWS]):
        if any(_with_several_labels(rows[place:])):
            shapes = (
                one for i in range(place, _TITLE_ROWS) for one in _with_several_labels(rows[i:])
            )
            return min(shapes, key=lambda shape: all(map(is_number, shape.columns or ())))
        if shape := _under_labels(header, rows[place + 1 :], options):
            return shape
        if all(_is_like_an_edge(row.cells) for row in rows[place:]) and options.format != "matrix":
            break  # The first of these rows is not passed over as a title.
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


def is_symmetric_square(rows: list[TextRecord]) -> bool:
    """Whether rows that are read as three edges would also be a matrix of distances."""
    cells = [row.cells for row in rows]
    is_square = len(cells) == 3 and all(len(row) == 3 for row in cells)
    return (
        is_square
        and cells == list(map(list, zip(*cells, strict=True)))
        and _has_zero_diagonal(rows, 0)
    )


def _under_labels(header: TextRecord, body: list[TextRecord], options: ReadOptions) -> Shape | None:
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
    if is_square and is_named and _are_numbers(body, 0) and _has_zero_diagonal(body, 0):
        return Shape(body[0].line, cells, 0) if len(body) >= min(len(cells), 4) else None
    return None


def _with_several_labels(rows: list[TextRecord]) -> Iterator[Shape]:
    """Each way to match the labels in the first row with one of several columns of labels, or
    past further rows of labels.
    """
    for start, skipped in product(range(1, _MOST_LABELS + 1), range(_MOST_LABELS)):
        body = rows[1 + skipped :]
        if len(body) < 2 or (start, skipped) == (1, 0):
            continue
        corner, columns = rows[0].cells[:start], rows[0].cells[start:]
        if len(columns) < 2 + all(corner) or not all(columns) or any(map(is_number, corner)):
            continue
        for label in range(start):
            labels = ["".join(row.cells[label : label + 1]) for row in rows[1:]]
            # A row that begins with a label is part of the matrix, and is never passed over.
            are_passed = not any(cell and cell in rows[0].cells for cell in labels[:skipped])
            is_matrix = _are_numbers(body, start) and _has_zero_diagonal(body, start)
            if are_passed and is_matrix and labels[skipped:] == columns[: len(body)]:
                doubt = (
                    "the matrix has several rows or columns of labels, and those in row "
                    f"{rows[0].line} and column {label + 1} name the vertices"
                )
                yield Shape(body[0].line, columns, start, False, start - 1 - label, doubt)


def _can_be_labels(
    cells: list[str], body: list[TextRecord], margin: int, options: ReadOptions
) -> bool:
    """Whether a row can be a matrix's labels, and is not its first distances or an edge."""
    # In a symmetric matrix with no labels, the first row and column would pass for them.
    is_distances = all(map(is_number, cells[margin:])) and len(cells) == len(body[0].cells)
    if is_distances and not options.header:
        return False
    could_be_edge = all(map(is_number, cells[1:])) and cells[0] and len(cells) <= 4
    if _is_like_an_edge(cells) and all(len(row.cells) == 3 for row in body):
        could_be_edge = True
    return not could_be_edge or options.format == "matrix" or _is_plain(cells, body)


def _label_the_rows(columns: list[str], body: list[TextRecord], margin: int) -> bool:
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


def _is_plain(header: list[str], body: list[TextRecord]) -> bool:
    """Whether a small table with numbers for labels is a matrix, and not a list of edges."""
    is_labelled = sorted(row.cells[0] for row in body) == sorted(header[1:])
    return not is_number(header[0]) and is_labelled and _has_zero_diagonal(body, 1)


def _is_like_an_edge(cells: list[str]) -> bool:
    return len(cells) == 3 and all(cells) and is_number(cells[2])


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end > 1 and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _are_numbers(rows: list[TextRecord], start: int) -> bool:
    """Whether most cells from a place on could be weights. The others are then bad cells."""
    cells = [cell for row in rows for cell in row.cells[start : start + 20]]
    return 3 * sum(map(could_be_weight_or_amount, cells)) > 2 * len(cells)


def _has_zero_diagonal(rows: list[TextRecord], start: int) -> bool:
    diagonal = ("".join(row.cells[start + i : start + i + 1]) for i, row in enumerate(rows))
    return all(cell in _ZERO or not cell.strip("0.,:£$€ ") for cell in diagonal)
