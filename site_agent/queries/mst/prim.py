"""Khedr and Bhatnagar's low granularity: the neighbours of one vertex at a time."""

import numpy as np

from associative_core.graph import Rows, Vertices
from associative_core.kernels.components import anchors
from associative_core.kernels.ordering import lightest_first
from associative_core.weights import reverse
from site_agent.disclosure.exit import Exit
from site_agent.queries.base import NO_ROWS, OfferingRun
from site_agent.queries.table import Handler, QueryTable
from site_agent.snapshots.reader import Reading
from site_protocol.messages.base import Commit, Open
from site_protocol.messages.mst import Incident, Neighbours


class PrimRun(OfferingRun):
    """A run of `prim`: offer every edge of each vertex that the coordinator asks about."""

    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        super().__init__(reading, exit, asked)
        if self.engine.name == "fast" and self.graph.vertex_count:
            self.engine.neighbours(0)  # builds the index, so that every step is quick

    def neighbours(self, query: Neighbours) -> Incident:
        vertex = self.checked_vertex(query.vertex)
        rows = NO_ROWS if query.vertex is None else self.engine.neighbours(vertex)
        others = self.graph.other_end(rows, vertex)
        reply = Incident(vertex=others, weight=self.graph.weight[rows], rank=rows.astype(np.int32))
        return self.offer(rows, reply)

    def anchors_for_share(self, query: Commit, rows: Rows) -> Vertices | None:
        """The shared vertex of each vertex's fragment.

        The fragments are all in the share, so its edges, the best first, are enough to find them.
        """
        if query.shared is None:
            return None
        edges = self.graph.take(np.sort(rows))
        order = lightest_first(reverse(edges.weight) if self.asked.maximum else edges.weight)
        return anchors(edges.left[order], edges.right[order], self.checked_flags(query.shared))


PRIM = QueryTable(
    PrimRun,
    Handler(Neighbours, PrimRun.neighbours, then=[Neighbours, Commit], at_most=None),
    Handler(Commit, PrimRun.commit),
    first=[Neighbours, Commit],
)
