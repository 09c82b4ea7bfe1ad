"""A graph's minimum spanning forest, its fragments, and what a small change makes of it.

When a few rows of a large graph change, nearly all of its forest stays:

1. Rows that are gone cut the forest into pieces. Of the other old rows, only those of the minimum
   spanning forest between the pieces can come in. They are the *spare* rows.
2. Each spare or added row may close a cycle. All such cycles lie on the ways from those rows' ends
   to the roots, so Kruskal's algorithm on just those ways decides which edges lose.

The rows that stay keep their order, which settles ties. So the result is the very forest that
would be found from scratch.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from associative_core.graph import Graph, Mask, Rows, Vertices
from associative_core.kernels.changes import GraphChange, change_between
from associative_core.kernels.components import Components, anchors, rows_between
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import lightest_first
from associative_core.kernels.rooting import Rooted
from associative_core.memo import unlocked_property
from associative_core.results import Fragments

FEWEST_ROWS = 100_000
"""A graph with fewer rows is not worth rooting, or comparing with an earlier one."""
MOST_CHANGED = 1 / 256
"""The fraction of a graph's rows that may be gone, or added, in a small change."""
FEW_SHARED = 1 / 32
"""The fraction of shared vertices up to which most of the forest lies on no path between two."""


def may_be_small_change(old_rows: int, new_rows: int) -> bool:
    """Whether, by their numbers of rows alone, two tables are worth a call of `small_change`."""
    return new_rows >= FEWEST_ROWS and abs(new_rows - old_rows) <= MOST_CHANGED * new_rows


def small_change(old: Graph, new: Graph) -> GraphChange | None:
    """The rows that have come and gone, if so few that revising is quicker than starting anew."""
    if not may_be_small_change(len(old), len(new)):
        return None
    return change_between(old, new, int(MOST_CHANGED * len(new)))


class Forest:
    """The minimum spanning forest of a graph. Several threads may share it."""

    def __init__(self, graph: Graph, rows: Rows) -> None:
        self.graph = graph
        self.rows = rows
        """The forest's rows, lightest first."""

    @classmethod
    def of(cls, graph: Graph) -> Self:
        """The forest of a graph, found from scratch."""
        return cls(graph, spanning_forest(graph))

    def fragments(self, shared: Mask) -> Fragments:
        """As `Engine.fragments`. Contracting vertices only takes edges out of the forest."""
        if not self._are_few(np.count_nonzero(shared)):
            edges = self._edges
            anchor = anchors(edges.left, edges.right, shared)
            return Fragments(self.rows[anchor[edges.left] == anchor[edges.right]], anchor)
        between = self._rooted.above(np.flatnonzero(shared).astype(np.int32))
        rows = _lightest_first(self.graph, self._rooted.rows_of(between))
        left, right = self.graph.left[rows], self.graph.right[rows]
        anchor = anchors(left, right, shared)
        self._rooted.hand_down(anchor, has_own=between)
        links = rows[anchor[left] != anchor[right]]
        return Fragments(_without(self.graph, self.rows, links), anchor)

    def links(self, fragments: Fragments) -> Rows:
        """The edges between fragments, lightest first."""
        anchor = fragments.anchor
        if not self._are_few(len(self.rows) - len(fragments.rows)):
            return self.rows.compress(anchor[self._edges.left] != anchor[self._edges.right])
        is_link = anchor != anchor.take(self._rooted.parent)
        return _lightest_first(self.graph, self._rooted.rows_of(is_link))

    def revised(self, graph: Graph, new_vertex: Vertices | None = None) -> "Forest":
        """The forest of another graph. It is found far sooner if few rows differ from this one's.

        If the vertices differ, `new_vertex` has the new number of each old one, or NONE.
        """
        old = self.graph
        if new_vertex is not None:
            old = replace(old, left=new_vertex.take(old.left), right=new_vertex.take(old.right))
        change = small_change(old, graph)
        if change is None:
            return Forest.of(graph)
        spare = self._spare_rows(change.gone)
        added_ends = _ends(graph, change.added)
        if new_vertex is not None:  # The old forest knows them by their old numbers.
            added_ends = np.flatnonzero(np.isin(new_vertex, added_ends)).astype(np.int32)
        touched = self._rooted.above(
            np.append(added_ends, _ends(self.graph, np.append(spare, change.gone)))
        )
        at_risk = _without(self.graph, self._rooted.rows_of(touched), change.gone)
        newcomers = np.append(change.moved(spare), change.added)
        winners = _kruskal(graph, np.append(change.moved(at_risk), newcomers))
        beaten = at_risk[np.isin(change.moved(at_risk), winners, invert=True, kind="table")]
        staying = change.moved(_without(self.graph, self.rows, np.append(beaten, change.gone)))
        entering = winners[np.isin(winners, newcomers, kind="table")]
        forest = Forest(
            graph, np.insert(staying, _insertion_points(graph, staying, entering), entering)
        )
        if new_vertex is None:
            untouched = self._rooted._replace(row=change.moved(self._rooted.row))
            forest._rooted = untouched.with_top(Rooted.of(graph, winners), touched)
        return forest

    def _spare_rows(self, gone: Rows) -> Rows:
        """The lightest rows that join the forest again when these are gone."""
        graph, rooted = self.graph, self._rooted
        cut_off = np.concatenate(
            [end[rooted.row[end] == gone] for end in (graph.left[gone], graph.right[gone])]
        )
        if not len(cut_off):
            return gone[:0]
        # No edge joins two trees, so the pieces that have the roots may all be number 0.
        piece = np.zeros(graph.vertex_count, np.int32)
        piece[cut_off] = np.arange(1, len(cut_off) + 1)
        rooted.hand_down(piece, has_own=piece > 0)
        rows = _without(graph, rows_between(graph.left, graph.right, piece), gone)
        edges = graph.take(rows)
        pieces = Graph(len(cut_off) + 1, piece[edges.left], piece[edges.right], edges.weight)
        return rows[spanning_forest(pieces)]

    def _are_few(self, count: int | np.intp) -> bool:
        """Whether to climb from so many shared vertices is quicker than to take every edge."""
        return len(self.graph) >= FEWEST_ROWS and bool(
            count <= FEW_SHARED * self.graph.vertex_count
        )

    @unlocked_property
    def _edges(self) -> Graph:
        return self.graph.take(self.rows)

    @unlocked_property
    def _rooted(self) -> Rooted:
        is_tree = np.zeros(len(self.graph), np.bool_)
        is_tree[self.rows] = True
        return Rooted.of(self.graph, np.flatnonzero(is_tree))


def _kruskal(graph: Graph, rows: Rows) -> Rows:
    """The minimum spanning forest of a few of a graph's rows, lightest first."""
    rows = _lightest_first(graph, np.sort(rows))
    return rows[Components(graph.vertex_count).join(graph.left[rows], graph.right[rows])]


def _ends(graph: Graph, rows: Rows) -> Vertices:
    return np.append(graph.left[rows], graph.right[rows])


def _lightest_first(graph: Graph, rows: Rows) -> Rows:
    return rows[lightest_first(graph.weight[rows])]


def _without(graph: Graph, rows: Rows, unwanted: Rows) -> Rows:
    is_wanted = np.ones(len(graph), np.bool_)
    is_wanted[unwanted] = False
    return rows[is_wanted.take(rows)]


def _insertion_points(graph: Graph, ordered: Rows, rows: Rows) -> Rows:
    """Where each row belongs among others that are lightest first, by a binary search for all."""
    places, weight = np.zeros(len(rows), np.int64), graph.weight[rows]
    for bit in reversed(range(len(ordered).bit_length())):
        further = np.minimum(places + (1 << bit), len(ordered))
        other = ordered[further - 1]
        is_after = (graph.weight[other] < weight) | (graph.weight[other] == weight) & (other < rows)
        places = np.where(is_after, further, places)
    return places
