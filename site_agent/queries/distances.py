"""The cheapest routes from one vertex: a site keeps the last arc and the cost for its vertices."""

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE
from associative_core.weights import exact_sum, running_sums_as_decimals
from site_agent.queries.searching import SearchRun
from site_agent.queries.table import Handler, QueryTable
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Committed
from site_protocol.messages.paths import CommitTree, OpenRoutes, Search
from site_protocol.storage.body import Body


class DistancesRun(SearchRun):
    """A `distances` run. In the end, the site's labels are its part of the shortest-path tree."""

    plan_options = frozenset({"source"})

    def commit_tree(self, query: CommitTree) -> Committed:
        ours, search = ~self.plan.shared | self.checked_flags(query.won), self.forward
        reached = search.cost <= self.within[0]
        if (search.cost[reached] == self.cost_type.overflow).any():
            raise BadInputError(
                "the cost of a route does not fit in 64 bits; scale the weights down"
            )
        heads = np.flatnonzero(reached & ours)
        heads = heads[search.trail.via[heads] != NONE]
        rows, edges = search.network.travelled(search.trail.via[heads])
        self.store(rows, edges)
        assert self.share
        costs = self.cost_type.as_numbers(np.where(reached, search.cost, 0))
        distances = pa.array(running_sums_as_decimals(costs), mask=~reached)
        self.share = self.share._replace(labels=Body.of_columns(distance=distances))
        return Committed(
            edge_count=len(rows),
            subtotal=str(exact_sum(edges.weight)),
            edges=self.named_edges(rows, edges) if self.asked.collect else None,
        ).with_rows(subtotal=rows)


RUNS = {
    None: QueryTable(
        DistancesRun,
        Handler(Search, DistancesRun.search, then=[Search, CommitTree], at_most=None),
        Handler(CommitTree, DistancesRun.commit_tree),
        first=[Search],
        opening=OpenRoutes,
    )
}
