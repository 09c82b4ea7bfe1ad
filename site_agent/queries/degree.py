"""A degree limit: Gabow's exchanges only touch the hub's edges and links between its neighbours."""

import numpy as np

from associative_core.graph import NONE
from associative_core.kernels.gabow import spokes_of
from associative_core.kernels.ordering import lightest_first
from site_agent.queries.fragments import FragmentRun
from site_agent.queries.table import Handler, QueryTable
from site_protocol.messages.base import Commit, Links
from site_protocol.messages.degree import SieveAround


class DegreeRun(FragmentRun):
    """A `degree` run: sieve around the hub, whose own edges are all offered."""

    def sieve_around(self, query: SieveAround) -> Links:
        graph, hub = self.graph, self.checked_vertex(query.hub)
        shared = self.checked_flags(query.shared).copy()
        if hub == NONE:
            return self.offer_links(Links, self.sift(shared))
        spokes = spokes_of(graph, hub)
        shared[hub] = shared[graph.other_end(spokes, hub)] = True
        rest = np.flatnonzero((graph.left != hub) & (graph.right != hub))
        links = rest[self.sift(shared, self.engine_over(graph.take(rest)))]
        self.kept = rest[self.kept]
        rows = np.sort(np.concatenate([links, spokes]))
        return self.offer_links(Links, rows[lightest_first(graph.weight[rows])])


RUNS = {
    None: QueryTable(
        DegreeRun,
        Handler(SieveAround, DegreeRun.sieve_around, then=[Commit]),
        Handler(Commit, DegreeRun.commit),
        first=[SieveAround],
    )
}
