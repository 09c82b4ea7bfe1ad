"""The engine for large tables: the star engine's answers, from compiled kernels."""

from collections.abc import Callable

import numpy as np

from associative_core.engines.forest import Forest
from associative_core.graph import Graph, Mask, Rows
from associative_core.kernels import contraction, cycles, gabow
from associative_core.kernels.components import joining_edges
from associative_core.kernels.ordering import first_of_each, lightest_first, pair_keys, stable_order
from associative_core.memo import unlocked_property
from associative_core.results import Fragments, Nesting, RowSwap


class FastEngine:
    """An `Engine` of compiled kernels. It keeps its forest and index, and threads may share it."""

    name = "fast"
    steps = 0

    def __init__(self, graph: Graph, find_forest: Callable[[Graph], Forest] = Forest.of) -> None:
        self.graph, self._find_forest = graph, find_forest

    def neighbours(self, vertex: int) -> Rows:
        rows, starts = self._incidence
        return rows[starts[vertex] : starts[vertex + 1]]

    def forest(self) -> Rows:
        return self._forest.rows

    def fragments(self, shared: Mask) -> Fragments:
        return self._forest.fragments(shared)

    def lightest_links(self, fragments: Fragments) -> Rows:
        left, right = fragments.anchor[self.graph.left], fragments.anchor[self.graph.right]
        links = self._lightest_first(np.flatnonzero(left != right))
        pairs = pair_keys(left[links], right[links], self.graph.vertex_count) >> 1
        return links[first_of_each(pairs)]

    def link_forest(self, fragments: Fragments) -> Rows:
        return self._forest.links(fragments)

    def violation(self, tree: Rows) -> RowSwap | None:
        graph, tree = self.graph, self._lightest_first(np.sort(tree))
        ends = graph.left[tree], graph.right[tree]
        heaviest = joining_edges(graph.vertex_count, *ends, graph.left, graph.right)
        rows = np.flatnonzero(heaviest >= 0)
        rows = rows[graph.weight[rows] < graph.weight[tree[heaviest[rows]]]]
        return RowSwap(int(tree[heaviest[rows[0]]]), int(rows[0])) if len(rows) else None

    def degree_forest(self, vertex: int, degree: int) -> Rows:
        return gabow.degree_forest(self.graph, vertex, degree)

    def critical_cycle(self) -> Rows:
        return cycles.critical_cycle(self.graph)

    def contract(self) -> Nesting:
        return contraction.contract(self.graph)

    def _lightest_first(self, rows: Rows) -> Rows:
        return rows[lightest_first(self.graph.weight[rows])]

    @unlocked_property
    def _forest(self) -> Forest:
        return self._find_forest(self.graph)

    @unlocked_property
    def _incidence(self) -> tuple[Rows, Rows]:
        """The rows at each vertex, one vertex after another, and where each vertex starts."""
        rows = np.flatnonzero(self.graph.left != self.graph.right)
        ends = np.column_stack([self.graph.left[rows], self.graph.right[rows]]).ravel()
        counts = np.bincount(ends, minlength=self.graph.vertex_count)
        return rows[stable_order(ends.astype(np.uint64)) // 2], np.append(0, np.cumsum(counts))
