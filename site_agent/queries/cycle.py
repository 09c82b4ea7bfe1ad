"""A critical cycle at a site. A critical arc is one as heavy as any other into its head.

All the arcs into a private vertex are here, so the site knows which are critical. If those make no
cycle by themselves, any cycle passes through shared vertices. The site then offers its heaviest
arcs into each shared vertex, with the vertex where the way back along critical arcs next stops:
at a shared vertex, or at a fork, which is a private vertex that several tied arcs enter.
"""

import numpy as np

from associative_core.graph import NONE, Mask, Rows, Vertices
from associative_core.kernels.adjacency import adjacency, reached
from associative_core.kernels.cycles import (
    among_cycles,
    origins,
    tails,
    tied_critical_arcs,
    upstream,
)
from associative_core.kernels.ordering import first_of_each, pair_keys
from site_agent.disclosure.exit import Exit
from site_agent.queries.base import OfferingRun
from site_agent.queries.table import Handler, QueryTable
from site_agent.snapshots.reader import Reading
from site_protocol.messages.base import Commit, Open
from site_protocol.messages.cycle import Critical, CriticalArcs, FindCycle, Found


class CycleRun(OfferingRun):
    """A `cycle` run: look for a cycle at this site, and if no site has one, offer critical arcs."""

    @classmethod
    def follows_direction(cls, asked: Open) -> bool:
        return True

    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        super().__init__(reading, exit, asked)
        graph, rows = self.graph, tied_critical_arcs(self.graph)
        pairs = pair_keys(graph.left[rows], graph.right[rows], graph.vertex_count)
        self._critical = rows[first_of_each(pairs)]  # Of parallel arcs, one is enough.
        self._shared = np.zeros(graph.vertex_count, np.bool_)
        self._stops = self._shared
        """The shared vertices and the forks."""
        self._arc = np.full(graph.vertex_count, NONE)
        """For each vertex that is no stop, the arc by which a cycle would enter it."""

    def find_cycle(self, query: FindCycle) -> Found:
        self._shared = self._stops = shared = self.checked_flags(query.shared)
        private = among_cycles(
            self.graph, self._critical[~shared[self.graph.right[self._critical]]]
        )
        cycle = private[self.engine_over(self.graph.take(private)).critical_cycle()]
        self._arc[self.graph.right[cycle]] = cycle
        self.tickets = [cycle[:1]]  # a ticket, though nothing of the arc is shown
        return Found(found=len(cycle) > 0)

    def critical_arcs(self, query: CriticalArcs) -> Critical:
        graph, shared, rows = self.graph, self._shared, self._critical
        left, right = graph.left[rows], graph.right[rows]
        # An arc can be on a cycle only if it lies on a path between shared vertices.
        from_shared, to_shared = self._reached(left, right), self._reached(right, left)
        useful = rows[from_shared[left] & to_shared[right]]
        entering = np.bincount(graph.right[useful], minlength=graph.vertex_count)
        self._stops = shared | (entering > 1)
        self._arc[:] = NONE
        self._arc[graph.right[useful]] = useful
        # A shared vertex that no such arc enters still gets one, which may beat other sites' arcs.
        others = rows[shared[right] & (entering[right] == 0)]
        others = others[first_of_each(graph.right[others])]
        rows = np.sort(np.concatenate([useful[self._stops[graph.right[useful]]], others]))
        origin = origins(tails(graph, self._arc), self._stops)[graph.left[rows]]
        reply = Critical(
            left=origin.clip(min=0),
            right=graph.right[rows],
            weight=graph.weight[rows],
            anchored=origin != NONE,
        )
        return self.offer(rows, reply)

    def share_of(self, won: Rows) -> Rows:
        """Each arc that won, and the critical arcs that lead to it from the last stop."""
        passed = upstream(tails(self.graph, self._arc), self.graph.left[won], self._stops.copy())
        return np.setdiff1d(np.concatenate([won, self._arc[passed]]), [NONE])

    def _reached(self, left: Vertices, right: Vertices) -> Mask:
        """The vertices to which these arcs lead from the shared ones."""
        return reached(adjacency(self.graph.vertex_count, left, right), self._shared)


RUNS = {
    None: QueryTable(
        CycleRun,
        Handler(FindCycle, CycleRun.find_cycle, then=[CriticalArcs, Commit]),
        Handler(CriticalArcs, CycleRun.critical_arcs, then=[Commit]),
        Handler(Commit, CycleRun.commit),
        first=[FindCycle],
    )
}
