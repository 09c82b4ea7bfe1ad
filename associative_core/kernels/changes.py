"""The few rows in which two graphs differ."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE, Graph, Rows, Vertices
from associative_core.jit import kernel

_EdgeArrays = tuple[Vertices, Vertices, NDArray[np.int64]]
"""The two ends, and the bits of the weight."""


class GraphChange(NamedTuple):
    """What turns one graph into another. All other rows are in both, and in the same order.

    A row with a new weight is both gone and added.
    """

    gone: Rows
    """Rows of the old graph, in rising order."""
    added: Rows
    """Rows of the new graph, in rising order."""
    new_row: NDArray[np.int32] | None
    """For each old row that stays, its new one. None if every row stays where it is."""

    def moved(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Where these rows of the old graph are now. NONE stays; one that is gone may be any."""
        if self.new_row is None:
            return rows
        return self.new_row.take(rows).astype(rows.dtype, copy=False)


def change_between(old: Graph, new: Graph, most_rows: int) -> GraphChange | None:
    """The change between graphs on the same vertices, unless it has more than so many rows."""
    if old.weight.dtype != new.weight.dtype or old.weight.dtype == object:
        return None
    gone, added = np.empty(most_rows, np.int64), np.empty(most_rows, np.int64)
    gone_count, added_count = _compare(_edges(old), _edges(new), gone, added)
    if gone_count == NONE:
        return None
    gone, added = gone[:gone_count], added[:added_count]
    if np.array_equal(gone, added):
        return GraphChange(gone, added, None)
    staying = np.delete(np.arange(len(new), dtype=np.int32), added)
    gaps = np.append(gone - np.arange(len(gone)), len(staying))  # The last is for the row NONE.
    return GraphChange(gone, added, np.insert(staying, gaps, NONE))


def _edges(graph: Graph) -> _EdgeArrays:
    return graph.left, graph.right, graph.weight.view(np.int64)


@kernel
def _compare(old: _EdgeArrays, new: _EdgeArrays, gone: Rows, added: Rows) -> tuple[int, int]:
    """Fill in the rows that differ, and count them. NONE if they do not fit, or are slow to find.

    Where the graphs differ, it tries to skip one row of either, then two in all, and so on, until
    they agree again.
    """
    (old_left, old_right, old_weight), (new_left, new_right, new_weight) = old, new
    old_end, new_end = len(old_left), len(new_left)
    gone_count = added_count = 0
    i = j = 0  # All rows before these are settled.
    a = b = 0  # The rows to try next.
    tries_left = old_end + new_end + 100
    while i < old_end or j < new_end:
        if i == old_end or j == new_end or (a >= old_end and b >= new_end):
            a, b = old_end, new_end
        elif not (
            a < old_end
            and b < new_end
            and old_weight[a] == new_weight[b]
            and old_left[a] == new_left[b]
            and old_right[a] == new_right[b]
        ):
            a, b = (a + 1, b - 1) if b > j else (i, j + (a - i) + 1)
            tries_left -= 1
            if tries_left < 0:
                return NONE, NONE
            continue
        if a > i or b > j:
            if gone_count + a - i > len(gone) or added_count + b - j > len(added):
                return NONE, NONE
            for row in range(i, a):
                gone[gone_count], gone_count = row, gone_count + 1
            for row in range(j, b):
                added[added_count], added_count = row, added_count + 1
        i = a = min(a + 1, old_end)
        j = b = min(b + 1, new_end)
    return gone_count, added_count
