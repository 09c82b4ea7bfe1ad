"""A degree limit: Gabow's exchanges only touch the hub's edges and links between its neighbours."""

import numpy as np

from associative_core.graph import NONE
from associative_core.kernels.gabow import spokes_of
from associative_core.kernels.ordering import lightest_first
from site_agent.queries.fragments import FragmentRun
from site_agent.queries.table import QueryTable, Step
from site_protocol.messages.base import Commit, Links
from site_protocol.messages.degree import SieveAround


class DegreeRun(FragmentRun):
    """A `degree` run: sieve around the hub, whose own edges are all offered."""

    def sieve_around(self, query: SieveAround) -> Links:
        graph, hub = self.graph, self.vertex(query.hub)
        shared = self.vertex_flags(query.shared).copy()
        if hub == NONE:
            return self.links(Links, self.sift(shared))
        spokes = spokes_of(graph, hub)
        shared[hub] = shared[graph.other_end(spokes, hub)] = True
        rest = np.flatnonzero((graph.left != hub) & (graph.right != hub))
        links = rest[self.sift(shared, self.engine_over(graph.take(rest)))]
        self.kept = rest[self.kept]
        rows = np.sort(np.concatenate([links, spokes]))
        return self.links(Links, rows[lightest_first(graph.weight[rows])])


RUNS = {
    None: QueryTable(
        DegreeRun,
        Step(SieveAround, DegreeRun.sieve_around, then=[Commit]),
        Step(Commit, DegreeRun.commit),
        first=[SieveAround],
    )
}
