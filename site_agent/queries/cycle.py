"""A critical cycle. The critical arc of a private vertex is known at home."""

import numpy as np

from associative_core.graph import NONE, Rows
from associative_core.kernels.cycles import critical_arcs, origins, tails, upstream
from site_agent.disclosure.exit import Exit
from site_agent.queries.base import SiteRun
from site_agent.snapshots.reader import Reading
from site_protocol.messages.base import Open
from site_protocol.messages.cycle import Critical, CriticalArcs, FindCycle, Found


class CycleRun(SiteRun):
    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        super().__init__(reading, exit, asked)
        self._shared = np.zeros(self.graph.vertex_count, np.bool_)
        self._arc = critical_arcs(self.graph)
        self._tail = tails(self.graph, self._arc)

    def find_cycle(self, query: FindCycle) -> Found:
        self._shared = self.vertex_flags(query.shared)
        private = self._arc[~self._shared & (self._arc != NONE)]
        cycle = private[self.engine_over(self.graph.take(private)).critical_cycle()]
        self.tickets = [cycle[:1]]  # a ticket, though nothing of the arc is shown
        return Found(found=len(cycle) > 0)

    def critical_arcs(self, query: CriticalArcs) -> Critical:
        rows = self._arc[self._shared & (self._arc != NONE)]
        origin = origins(self._tail, self._shared)[self.graph.left[rows]]
        self.offer(rows)
        return Critical(
            left=origin.clip(min=0),
            right=self.graph.right[rows],
            weight=self.graph.weight[rows],
            anchored=origin != NONE,
        )

    def share_of(self, won: Rows) -> Rows:
        """Each arc that won, and the critical arcs that lead to it."""
        passed = upstream(self._tail, self.graph.left[won], self._shared.copy())
        return np.setdiff1d(np.concatenate([won, self._arc[passed]]), [NONE])


RUNS = {None: CycleRun}
