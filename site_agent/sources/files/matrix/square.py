"""A matrix of weights in memory, and the edges that it stands for.

A cell off the diagonal is an edge, by default even if it is zero. An empty one is none. A matrix
that is symmetric, or has only one triangle, is a list of edges that go both ways. Any other is a
list of arcs from row to column. Which it is shows only in the end, so all its numbers are held.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_numpy, to_numpy, try_cast
from site_agent.sources.checking import RawRows, numbered_from
from site_agent.sources.checking.amounts import AmountReader
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import NO_NUMBER, DecimalReader
from site_agent.sources.values import as_floats, as_weights
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

LARGEST = 10_000
"""The most rows of a matrix, which then takes 900 MB."""
LABELS = {"source": "row", "target": "column", "weight": "cell"}

_BATCH_CELLS = 1 << 20
_DIAGONAL = "the diagonal is not zero: are these similarities, and not distances?"
_ZEROS = "zeros off the diagonal are read as edges; if they mean no edge, pass --zero-is-no-edge"


def too_large() -> BadInputError:
    """The error for a matrix with more rows than the limit."""
    return BadInputError(
        f"the matrix has more than {LARGEST:,} rows, which is the limit; "
        "save it as a list of edges, which is read in batches"
    )


def _cell_at(rows: np.ndarray, columns: np.ndarray, index: int) -> str:
    return f"row {rows[index] + 1} of the matrix, number {columns[index] + 1}"


class SquareMatrix:
    """A matrix that is filled a stretch of rows at a time. It may have room for a row too many."""

    def __init__(self, size: int, decimals: DecimalReader, options: ReadOptions) -> None:
        if size > LARGEST + 1:
            raise too_large()
        self.size, self._decimals, self._options = size, decimals, options
        self._amounts = AmountReader(options)
        self._weights: np.ndarray = np.zeros((size, size), np.int64)
        self._given = np.zeros((size, size), np.bool_)
        self.doubts: dict[str, None] = {}

    def fill(
        self, places: np.ndarray, cells: pa.Array, locate: Callable[[int], str]
    ) -> Iterator[RawRows]:
        """Put cells at their places, counted row by row. Gives the cells that are bad as rows."""
        if not (filled := to_numpy(pc.binary_length(cells)) > 0).all():
            kept = np.flatnonzero(filled)
            yield from self.fill(places[kept], cells.filter(filled), lambda i: locate(int(kept[i])))
            return
        numbers = self._amounts.respell_column(self._decimals.respell(cells, locate), locate)
        weights = as_weights(numbers)
        if weights.null_count:
            words = pc.indices_nonzero(weights.is_null())
            is_gap = pc.is_in(pc.ascii_lower(cells.take(words)), pa.array(NO_NUMBER))
            bad = to_numpy(words.filter(pc.invert(is_gap)))
            bad = bad[places[bad] % (self.size + 1) != 0]  # The diagonal may hold anything.
            if (places[to_numpy(words.filter(is_gap))] % (self.size + 1)).any():
                self.doubts["cells such as NA, Inf or - are read as no edge"] = None
            ends = dict.fromkeys(ENDS, from_numpy(np.zeros(len(bad), np.int64)))
            yield RawRows(ends | {"weight": cells.take(bad)}, LABELS, lambda i: locate(int(bad[i])))
            places, weights = places[np.asarray(weights.is_valid())], weights.drop_null()
        if weights.type == pa.float64() and self._weights.dtype == np.int64:
            self._widen()
        elif self._weights.dtype != np.int64 and weights.type == pa.int64():
            weights = as_floats(weights)
        self._weights.reshape(-1)[places] = to_numpy(weights) if len(weights) else 0
        self._given.reshape(-1)[places] = True

    def is_triangle(self) -> bool:
        """Whether one side of the diagonal is empty."""
        return not (np.triu(self._given, 1).any() and np.tril(self._given, -1).any())

    def rows(self, labels: pa.Array) -> Iterator[RawRows]:
        """The edges among vertices with these labels, and a loop for each that has no edge."""
        if len(labels.unique()) < len(labels) or "" in labels.to_pylist():
            raise BadInputError("each row of the matrix needs a label of its own")
        if (numbers := try_cast(labels, pa.int64())) and numbers.cast(pa.string()).equals(labels):
            labels = numbers  # which are quicker to number
        given, weights = (
            whole[: len(labels), : len(labels)] for whole in (self._given, self._weights)
        )
        if weights.diagonal().any():
            self.doubts[_DIAGONAL] = None
        np.fill_diagonal(given, False)
        is_triangle = self.is_triangle()  # As it is written: zeros fill a triangle too.
        self._settle_zeros(given, weights)
        self.doubts |= dict.fromkeys(self._amounts.notices)
        lone = np.flatnonzero(~(given.any(axis=0) | given.any(axis=1)))
        mirrored = np.array_equal(given, given.T) and np.array_equal(weights, weights.T)
        both_ways = mirrored or is_triangle
        rule = "a distance matrix: " + (
            "symmetric, so edges" if both_ways else "asymmetric, so arcs"
        )
        step = max(1, _BATCH_CELLS // max(self.size, 1))
        for start in range(0, len(labels), step):
            part = given[start : start + step]
            row, column = np.nonzero(np.triu(part, start) if mirrored else part)
            ends = {"source": labels.take(row + start), "target": labels.take(column)}
            cells = {"weight": from_numpy(weights[row + start, column])}
            columns = ends if self._options.unweighted else ends | cells
            locate = partial(_cell_at, row + start, column)
            rows = RawRows(columns, LABELS, locate, rules=(rule,), unit=self._amounts.unit)
            yield rows._replace(direction="undirected" if both_ways else "directed")
        if len(lone):
            loops = dict.fromkeys(ENDS, labels.take(lone))
            yield RawRows(loops, LABELS, numbered_from(1, "vertex without edges"), implied=True)

    def _settle_zeros(self, given: np.ndarray, weights: np.ndarray) -> None:
        """Take the zeros for no edge if the options say so, and else warn that they are edges."""
        if self._options.zero_is_no_edge:
            np.logical_and(given, weights, out=given)
            return
        nonzero_edges = np.count_nonzero(weights) - np.count_nonzero(weights.diagonal())
        if np.count_nonzero(given) > nonzero_edges:
            self.doubts[_ZEROS] = None

    def _widen(self) -> None:
        """Convert the integers that are filled in so far to floats, in the same memory."""
        floats = self._weights.view(np.float64)
        for row in np.flatnonzero(self._given.any(axis=1)):
            floats[row] = to_numpy(as_floats(from_numpy(self._weights[row])))
        self._weights = floats
