"""The questions that both engines answer about one graph, with the very same rows."""

from typing import Protocol

from associative_core.graph import Graph, Mask, Rows
from associative_core.results import Fragments, Nesting, RowSwap


class Engine(Protocol):
    """Answers questions about one graph.

    Sets of edges come lightest first, ties by row, unless a method says otherwise.

    Loops are never part of an answer.
    """

    name: str
    graph: Graph

    @property
    def steps(self) -> int:
        """The STAR machine's elementary steps so far; 0 for an engine that does not use it."""

    def neighbours(self, vertex: int) -> Rows:
        """The edges with one end at `vertex`, in row order."""

    def forest(self) -> Rows:
        """The minimum spanning forest."""

    def fragments(self, shared: Mask) -> Fragments:
        """Khedr and Bhatnagar's local fragments, and the trees that have no shared vertex."""

    def lightest_links(self, fragments: Fragments) -> Rows:
        """The lightest edge between each pair of fragments."""

    def link_forest(self, fragments: Fragments) -> Rows:
        """The minimum spanning forest of the edges between fragments."""

    def violation(self, tree: Rows) -> RowSwap | None:
        """Chin and Houck's criterion for a spanning forest, or None if it is minimal.

        `add` is the first row outside the tree that is lighter than an edge on its tree path, and
        `remove` is the heaviest edge of that path: of equals, the last row.
        """

    def degree_forest(self, vertex: int, degree: int) -> Rows:
        """The lightest spanning forest with exactly `degree` edges at `vertex`, in row order.

        The degree must be feasible. Of exchanges that cost the same, the one that gives up the
        later edge of `vertex` comes first.
        """

    def critical_cycle(self) -> Rows:
        """The arcs of a critical cycle in row order, or none.

        Each vertex's critical arc is the heaviest into it, of equals the first row. The cycle is
        the first one met by walking those arcs backwards from vertex 0, then 1, and so on.
        """

    def contract(self) -> Nesting:
        """Contract critical cycles of positive arcs until none is left. Weights are integers.

        An arc e into a cycle gets the weight w(e) - w(e') + w(e''), where e' is the cycle's arc
        with the same head and e'' is its lightest arc. `gain` has the dtype of the weights.
        """
