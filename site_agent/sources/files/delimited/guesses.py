"""What a text file or a sheet holds. This is the one place that orders the guesses about that.

What a file declares outranks what its shape suggests. So the first of these that applies decides:

1. The owner's options: `format`, or any that speaks of columns.
2. A header with known names for the ends and the weight. The table is then a list of edges,
   whatever its vertices are called.
3. Labels that stand both above the columns and beside the rows, or the shape of a triangle or of a
   square with a zero diagonal. The table is then a distance matrix.
4. Anything else is a list of edges, whose columns `layout` finds or refuses to guess.

Before any of these, `formats` and `conventions` recognise a file by the first lines that its format
prescribes.
"""

from collections.abc import Sequence
from typing import NamedTuple

from site_agent.sources.columns import choose_columns, is_header
from site_agent.sources.files.cells import TextRecord
from site_agent.sources.files.delimited.dialect import TextSample
from site_agent.sources.files.delimited.layout import filled
from site_agent.sources.files.matrix.shapes import Shape, find_shape
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

_WIDEST_HEADER = 200
"""The widest row that is tried as a header.

A matrix's first row can be far wider, and would take long to try.
"""


class FoundMatrix(NamedTuple):
    """A distance matrix, and the delimiter at which it shows its shape."""

    shape: Shape
    delimiter: str


def find_matrix(samples: Sequence[TextSample], options: ReadOptions) -> FoundMatrix | None:
    """The matrix that a table is, or None for a list of edges.

    `samples` are its first rows, cut at each delimiter that it may have.
    """
    if options.format == "csv" or options.columns or options.split_by or options.listing:
        return None
    if options.format == "matrix":  # The delimiter is the first that cuts the rows at all.
        samples = [one for one in samples if one.rows and len(one.rows[-1].cells) > 1] or samples
    elif options.header is not False and any(_has_known_header(one, options) for one in samples):
        return None
    for sample in samples:
        if shape := find_shape(sample.rows, options):
            return FoundMatrix(shape, sample.delimiter)
    return None


def _has_known_header(sample: TextSample, options: ReadOptions) -> bool:
    """Whether the first row of the table names the columns of a list of edges."""
    table = [row for row in sample.rows if filled(row.cells) > 1]
    above = [row for row in sample.comments if table and row.line < table[0].line]
    return any(
        _heads_edges(header, [row for row in sample.rows if row.line > header.line], options)
        for header in (*above, *table[:2])
    )


def _heads_edges(header: TextRecord, body: list[TextRecord], options: ReadOptions) -> bool:
    """Whether a row names the columns of a list of edges, and not the vertices of a matrix."""
    names = header.cells
    if len(names) > _WIDEST_HEADER or not is_header(names, options):
        return False
    try:
        chosen = choose_columns(names, ReadOptions(unweighted=options.unweighted))
    except BadInputError:
        return False
    # A matrix may have vertices named u, v and w. Then the same names stand beside its rows, in a
    # column that has no role, or in one more column than the header has.
    has_one_more = [row.cells[0] for row in body if len(row.cells) > len(names)]
    if (body and has_one_more == names[: len(body)]) or any(
        any(row.cells[len(names) :]) for row in body[:1]
    ):
        return False
    for column in range(min(chosen[end] for end in ENDS)):
        labels = [cell for row in body for cell in row.cells[column : column + 1] if cell]
        if len(labels) > 1 and set(labels) <= set(names[column + 1 :]):
            return False
    return True
