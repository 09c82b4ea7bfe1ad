"""A graph as three columns, the papers' `left`, `right` and `weight`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Vertices = NDArray[np.int32]
Rows = NDArray[np.int64]
Mask = NDArray[np.bool_]
Weights = NDArray[Any]
"""int64 or finite float64; or Python numbers as objects, where neither type holds them exactly."""

NONE = -1
"""No vertex, no row, no parent."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges, or arcs from `left` to `right`, among the vertices 0 to `vertex_count` - 1.

    Of two edges with equal weight the earlier row wins. Whoever builds a graph thus settles its
    ties, and every procedure and kernel returns the very same rows.
    """

    vertex_count: int
    left: Vertices
    right: Vertices
    weight: Weights

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Rows) -> Self:
        """The graph of these rows, in this order, on the same vertices."""
        left, right, weight = (c.take(rows) for c in (self.left, self.right, self.weight))
        return replace(self, left=left, right=right, weight=weight)

    def other_end(self, rows: Rows, vertex: int) -> Vertices:
        """Where each of these edges of `vertex` leads."""
        return self.left[rows] ^ self.right[rows] ^ np.int32(vertex)
