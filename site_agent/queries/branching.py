"""Edmonds' algorithm at a site: contract at home, then offer only the arcs that prices call for.

The coordinator sees part of the reduced graph. With each private vertex that it sees, it also sees
that vertex's critical arc, so a vertex that it does not see can be in no cycle and keeps its own.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.kernels.components import joining_edges
from associative_core.kernels.cycles import heaviest_into, tails, upstream
from associative_core.kernels.ordering import lightest_first
from associative_core.nesting import expand, outermost, prices
from associative_core.results import Nesting
from associative_core.weights import BitRange, bit_range, integers, reverse
from site_agent.queries.base import (
    NO_ROWS,
    MalformedQueryError,
    OfferingRun,
    checked_length,
    checked_positions,
)
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_protocol.messages.base import Commit, Open
from site_protocol.messages.branching import Arcs, Contract, OpenBranching, Price


class BranchingRun(OfferingRun):
    """A run of Edmonds' algorithm.

    It answers `Contract` once, and then `Price` until the coordinator has all that matters.
    """

    _nesting: Nesting
    """The cycles that the site has contracted by itself."""
    _top: Rows
    """For each vertex, the outermost of those cycles that holds it, or else the vertex itself."""
    _reduced: Graph
    """The site's arcs with their gains, after each such cycle has become one of its vertices."""
    _arc: Rows
    """For each vertex, the critical arc into its `_top`, or NONE."""
    _tail: Vertices
    """For each vertex, where that arc starts in the reduced graph."""
    _seen: Mask
    """The vertices that the coordinator knows of."""
    _waiting: Mask
    """The arcs that could be of use, and have not been offered."""

    @classmethod
    def follows_direction(cls, asked: Open) -> bool:
        return True

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        return {"bits": bit_range(self.graph.weight)}

    def contract(self, query: Contract) -> Arcs:
        count, root = self.graph.vertex_count, self.checked_vertex(query.root)
        shared, gains = self.checked_flags(query.shared), self._gains(query, root)
        at_home = replace(gains, weight=np.where(shared[gains.right], 0, gains.weight))
        self._nesting = nesting = self.engine_over(at_home).contract()

        self._top = top = outermost(nesting)[:count]
        first = np.empty(len(nesting.parent), np.int32)  # a cycle's first vertex stands for it
        first[top[::-1]] = np.arange(count)[::-1]
        stand_in, reduction = first[top], nesting.gain[top] - prices(nesting)[:count]
        weight = gains.weight + reduction[gains.right]
        self._reduced = arcs = Graph(count, stand_in[gains.left], stand_in[gains.right], weight)
        self._arc = nesting.arc[top]
        self._tail = tails(arcs, self._arc)
        self._seen = shared.copy()
        self._waiting = (arcs.left != arcs.right) & (weight > 0)

        stranded = np.flatnonzero(~shared & (self._arc == NONE) & (np.arange(count) != root))
        if query.spanning and len(stranded):
            return self._offer(NO_ROWS, stranded=int(stranded[0]))
        return self._offer(heaviest_into(arcs, np.flatnonzero(self._waiting & shared[arcs.right])))

    def price(self, query: Price) -> Arcs:
        count = self.graph.vertex_count
        rows = np.flatnonzero(self._waiting & self._seen[self._reduced.right])
        arcs = self._reduced.take(rows)
        price = np.zeros(count, query.vertex_prices.dtype)
        price[checked_positions(query.vertices, count)] = checked_length(
            query.vertex_prices, len(query.vertices)
        )
        joins = checked_positions(query.left, count), checked_positions(query.right, count)
        cycle = joining_edges(count, *joins, arcs.left, arcs.right)
        excess = arcs.weight - price[arcs.right] - np.append(query.cycle_prices, 0)[cycle]
        chosen = heaviest_into(replace(arcs, weight=excess), np.flatnonzero(excess > 0))
        if len(chosen) and query.spare:
            chosen = np.union1d(
                chosen, lightest_first(reverse(excess))[: len(chosen) + query.spare]
            )
        return self._offer(rows[chosen])

    def share_of(self, won: Rows) -> Rows:
        nesting = self._nesting
        arc = nesting.arc.copy()
        arc[self._top[self._seen]] = NONE  # the coordinator has decided what enters these
        return expand(self.graph, nesting._replace(arc=arc), won)

    def _gains(self, query: Contract, root: int) -> Graph:
        """Whole numbers, in which an optimum branching is the answer. A useless arc gains 0."""
        graph, own = self.graph, bit_range(self.graph.weight)
        if query.low > own.low or query.high <= own.high:
            raise MalformedQueryError("the query's binary places do not hold the weights")
        gain = query.sign * integers(graph.weight, BitRange(query.low, query.high))
        bonus = 1 << (query.high - 1 - query.low) if query.spanning else 0
        return replace(graph, weight=np.where(graph.right == root, 0, gain + bonus))

    def _offer(self, rows: Rows, stranded: int | None = None) -> Arcs:
        """These arcs, and the critical arcs that lead to them through vertices not yet seen."""
        arcs = self._reduced
        leading = self._arc[upstream(self._tail, arcs.left[rows], self._seen)]
        rows = np.concatenate([rows, leading[leading != NONE]])
        self._waiting[rows] = False
        arcs = arcs.take(rows)
        reply = Arcs(left=arcs.left, right=arcs.right, weight=arcs.weight, stranded=stranded)
        # The gain of an arc into a contracted cycle is made of other weights than its own, too.
        into_cycles = np.count_nonzero(self._top[arcs.right] >= self.graph.vertex_count)
        return self.offer(rows, reply.with_further_numbers(int(into_cycles)))


BRANCHING = QueryTable(
    BranchingRun,
    Handler(Contract, BranchingRun.contract, then=[Price]),
    Handler(Price, BranchingRun.price, then=[Price, Commit], at_most=None),
    Handler(Commit, BranchingRun.commit),
    first=[Contract],
    opening=OpenBranching,
)
RUNS = {None: BRANCHING}
