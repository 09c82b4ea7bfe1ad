"""Margins: the sieve, and then the break-even weight of every row, worked out at home."""

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE, Graph, Mask, Rows, Weights
from associative_core.kernels.detours import heaviest_on_detours
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import first_of_each, lightest_first, pair_keys
from associative_core.weights import concatenate
from site_agent.queries.base import MalformedQueryError, Sizes, checked_length, checked_positions
from site_agent.queries.fragments import SieveRun
from site_agent.queries.table import QueryTable, Step
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reading
from site_agent.state.journal import Body
from site_protocol.messages.base import Links, Sieve
from site_protocol.messages.margins import CommitMargins, CommittedMargins
from site_protocol.vertices.numbering import number
from site_protocol.wire.columns import numbers_to_arrow


class MarginsRun(SieveRun):
    """A `margins` run: add a forest that stands for the other sites, and find every detour."""

    forest_suffices = False

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return sizes.forest, sizes.forest

    def sieve(self, query: Sieve) -> Links:
        if query.limit is not None:
            raise MalformedQueryError("margins are of the whole tree, so the sieve takes no limit")
        return super().sieve(query)

    def commit_margins(self, query: CommitMargins) -> CommittedMargins:
        count, offered = self.graph.vertex_count, self.offered()
        others = Graph(
            count,
            checked_positions(query.left, count),
            checked_positions(query.right, count),
            query.weight,
        )
        tree = np.sort(self.share_of(offered[checked_length(query.won, len(offered))]))
        listed = _without_ways_back(self.reading)
        listed[tree] = True
        rows = np.flatnonzero(listed)
        break_even, has_none = self._break_even(rows, others)
        in_tree = np.zeros(len(listed), np.bool_)
        in_tree[tree] = True
        in_tree = in_tree[rows]

        column = numbers_to_arrow(break_even, missing=has_none)
        self.store(rows)  # only for the columns that a share has of each row
        assert self.share
        margins = self.share.edges.table.append_column("in_tree", pa.array(in_tree))
        committed = self.commit_rows(tree)
        self.share = self.share._replace(
            edges=Body(self.share.edges.table.append_column("break_even", column.filter(in_tree))),
            margins=Body(margins.append_column("break_even", column)),
        )
        self.exit.count_told("weights_told", len(others))

        is_bridge = has_none[in_tree]
        reply = CommittedMargins(**dict(committed), bridges=np.count_nonzero(is_bridge))
        if self.asked.collect:
            reply.is_bridge, reply.break_even = is_bridge, break_even[in_tree & ~has_none]
        return reply.with_rows(subtotal=tree)

    def _break_even(self, rows: Rows, others: Graph) -> tuple[Weights, Mask]:
        """The break-even weight of each of these rows, and which of them have none."""
        own = self.graph if len(rows) == len(self.graph) else self.graph.take(rows)
        whole = Graph(
            own.vertex_count,
            np.concatenate([own.left, others.left]),
            np.concatenate([own.right, others.right]),
            concatenate([own.weight, others.weight]),
        )
        heaviest = heaviest_on_detours(whole, spanning_forest(whole))[: len(own)]
        return whole.weight[heaviest], heaviest == NONE


def _without_ways_back(reading: Reading) -> Mask:
    """Which of the snapshot's rows to list, so that no edge is taken for its own substitute.

    A source that declares directions gives an undirected edge as two arcs. It does the same with a
    row that has a cost for each direction, whose arcs have one id; the lighter stands for the row.
    """
    graph, ids = reading.snapshot.graph, reading.snapshot.ids
    listed = np.ones(len(graph), np.bool_)
    if reading.direction is None or not len(graph):
        return listed
    keys = pair_keys(graph.left, graph.right, graph.vertex_count)
    _, first, pair = np.unique(keys >> 1, return_index=True, return_inverse=True)
    if reading.direction == "undirected":
        listed = keys == keys[first[pair]]  # The first direction is the one that wins ties.
    if ids is not None:
        rows = np.flatnonzero(listed & np.array(ids.is_valid(), np.bool_))
        rows = rows[lightest_first(graph.weight[rows])]
        distinct, (code,) = number([ids.take(rows)])
        listed[rows] = False
        listed[rows[first_of_each(pair[rows] * len(distinct) + code)]] = True
    return listed


RUNS = {
    None: QueryTable(
        MarginsRun,
        Step(Sieve, MarginsRun.sieve, then=[Sieve, CommitMargins], at_most=2),
        Step(CommitMargins, MarginsRun.commit_margins),
        first=[Sieve],
    )
}
