"""The engine that answers with the papers' procedures, and counts the machine's steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import numpy as np

from associative_core.graph import Graph, Mask, Rows
from associative_core.machine import Meter, Slice
from associative_core.procedures import Triples, cst, cycle, forest, ssteq
from associative_core.procedures.branching import contract
from associative_core.procedures.fragments import grow_fragments, lightest_links, links
from associative_core.results import Fragments, Nesting, RowSwap
from associative_core.weights import ordinals


class StarEngine:
    """An `Engine` on the STAR machine. Its tables are loaded when a question first needs them.

    `violation` and `degree_forest` raise StarError if their bit matrix would pass 256 MiB.
    """

    name = "star"

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._meter = Meter()
        self._lock = Lock()
        self._triples: Triples | None = None

    @property
    def steps(self) -> int:
        return self._meter.steps

    def neighbours(self, vertex: int) -> Rows:
        with self._machine() as triples:
            return triples.incident(triples.edges, triples.left.fit(vertex)).rows()

    def forest(self) -> Rows:
        with self._machine() as triples:
            return self._lightest_first(forest(triples, triples.edges))

    def fragments(self, shared: Mask) -> Fragments:
        with self._machine() as triples:
            tree, anchor = grow_fragments(triples, shared)
            return Fragments(self._lightest_first(tree), anchor)

    def lightest_links(self, fragments: Fragments) -> Rows:
        with self._machine() as triples:
            between = links(self.graph, fragments.anchor, triples.weight)
            return self._lightest_first(lightest_links(between))

    def link_forest(self, fragments: Fragments) -> Rows:
        with self._machine() as triples:
            between = links(self.graph, fragments.anchor, triples.weight)
            return self._lightest_first(forest(between, between.edges))

    def violation(self, tree: Rows) -> RowSwap | None:
        with self._machine() as triples:
            return cst(triples, Slice.at(tree, len(triples)))

    def degree_forest(self, vertex: int, degree: int) -> Rows:
        with self._lock, self._meter:
            return ssteq(self.graph, vertex, degree).rows()

    def critical_cycle(self) -> Rows:
        with self._machine() as triples:
            return cycle(triples)[0].rows()

    def contract(self) -> Nesting:
        with self._lock, self._meter:
            return contract(self.graph)

    @contextmanager
    def _machine(self) -> Iterator[Triples]:
        """The loaded graph, with the meter running. Questions from several threads take turns."""
        with self._lock, self._meter:
            if self._triples is None:
                self._triples = Triples.load(self.graph)
            yield self._triples

    def _lightest_first(self, edges: Slice) -> Rows:
        rows = edges.rows()
        return rows[np.argsort(ordinals(self.graph.weight[rows]), kind="stable")]
