"""Margins: the sieve, and then the break-even weight of every row, worked out at home."""

from typing import Any

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Weights
from associative_core.kernels.detours import heaviest_on_detours
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import first_of_each, lightest_first
from associative_core.weights import concatenate
from site_agent.queries.base import MalformedQueryError, Sizes, checked_positions
from site_agent.queries.fragments import SieveRun
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_agent.snapshots.snapshot import Snapshot
from site_agent.sources.base import ONLY_ARC
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Links, Sieve
from site_protocol.messages.margins import CommitMargins, CommittedMargins
from site_protocol.storage.body import Body
from site_protocol.wire.columns import numbers_to_arrow


class MarginsRun(SieveRun):
    """A `margins` run: add a forest that stands for the other sites, and find every detour."""

    forest_suffices = False

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return sizes.forest, sizes.forest

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        if self.asked.maximum:
            raise BadInputError("margins are of the minimum spanning tree, and take no maximum")
        return {}

    def sieve(self, query: Sieve) -> Links:
        if query.limit is not None:
            raise MalformedQueryError("margins are of the whole tree, so the sieve takes no limit")
        return super().sieve(query)

    def commit_margins(self, query: CommitMargins) -> CommittedMargins:
        """Store the share, and with it the break-even weight of each of the site's rows."""
        count = self.graph.vertex_count
        others = Graph(
            count,
            checked_positions(query.left, count),
            checked_positions(query.right, count),
            query.weight,
        )
        tree = np.sort(self.share_of(self.winners(query.won)))
        rows = _one_arc_of_each_row(self.reading.snapshot)
        break_even, has_none = self._break_even(rows, others)
        in_tree = np.zeros(len(self.graph), np.bool_)
        in_tree[tree] = True
        in_tree = in_tree[rows]

        column = numbers_to_arrow(break_even, missing=has_none)
        margins = Body.of_columns(**self.columns_of(rows), in_tree=in_tree, break_even=column)
        committed = self.commit_rows(tree)
        assert self.share
        self.share = self.share._replace(
            edges=Body(self.share.edges.table.append_column("break_even", column.filter(in_tree))),
            margins=margins,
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


def _one_arc_of_each_row(snapshot: Snapshot) -> Rows:
    """The edges to list, so that no row of the source is taken for its own substitute.

    An undirected edge, or a row with a cost for each direction, may come as two arcs. The one that
    stands for the row is the lighter, or else the earlier, which is the one that a tree would take.
    A loop that only stands for a vertex is no row, and is left out.
    """
    graph, numbers = snapshot.graph, snapshot.row_numbers
    if numbers is None:
        return np.arange(len(graph))
    is_listed = numbers == ONLY_ARC
    arcs = np.flatnonzero(numbers >= 0)
    arcs = arcs[lightest_first(graph.weight[arcs])]
    is_listed[arcs[first_of_each(numbers[arcs])]] = True
    return np.flatnonzero(is_listed)


RUNS = {
    None: QueryTable(
        MarginsRun,
        Handler(Sieve, MarginsRun.sieve, then=[Sieve, CommitMargins], at_most=2),
        Handler(CommitMargins, MarginsRun.commit_margins),
        first=[Sieve],
    )
}
