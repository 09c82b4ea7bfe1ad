"""MSTC, FOREST, EXCHANGE and SSTEQ: Nepomniaschaya, "Associative version of the Gabow algorithm
for finding smallest spanning trees with a degree constraint".
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from associative_core.graph import NONE, Graph, Weights
from associative_core.machine import (
    Slice,
    StarError,
    Table,
    addc,
    match,
    maximum,
    merge,
    minimum,
    procedure,
    subtv,
    trace,
)
from associative_core.procedures.triples import Triples, bit_matrix
from associative_core.weights import integers


class InfeasibleDegreeError(StarError):
    """No spanning forest has that degree. Those from `least` to `most` can be had."""

    def __init__(self, degree: int, least: int, most: int) -> None:
        super().__init__(
            f"no spanning forest has degree {degree} at this vertex: "
            f"the least possible is {least} and the greatest is {most}"
        )
        self.least, self.most = least, most


@procedure("MSTC")
def mstc(graph: Triples, among: Slice) -> tuple[Slice, Slice]:
    """The minimal spanning tree of the lightest edge's component, and the edges of the others."""
    left, right = graph.left, graph.right
    tree, n1, n2 = (Slice.zeros(len(graph)) for _ in range(3))
    candidates = alive = among & graph.edges
    while candidates.some():
        i = minimum(graph.weight, candidates).first()
        # After the first edge, one end is in the tree already and need not be matched again.
        for end in [end for end, reached in ((left, n1), (right, n2)) if not reached[i]]:
            node = end.row(i)
            n1 |= match(left, alive, node)
            n2 |= match(right, alive, node)
        tree[i] = True
        trace(S_alive=alive, Z_candidates=candidates, R_tree=tree)
        alive -= n1 & n2
        candidates = n1 ^ n2
    return tree, alive


@procedure("FOREST")
def forest(graph: Triples, among: Slice) -> Slice:
    """The minimal spanning forest of the marked edges."""
    trees = Slice.zeros(len(graph))
    while among.some():
        tree, among = mstc(graph, among)
        trees |= tree
    return trees


@procedure("EXCHANGE")
def exchange(graph: Triples, j: int, dropped: Slice, branches: Slice) -> Slice:
    """The `dropped` edges that can replace edge j of r: those that touch the subtree below it.

    `branches` is the tree without the edges of r. Neither it nor `dropped` has an edge at r, so
    the search may start from both ends of j, whichever of them r is.
    """
    replacing = Slice.zeros(len(graph))
    nodes = [graph.left.row(j), graph.right.row(j)]
    while nodes:
        node = nodes.pop()
        replacing |= graph.incident(dropped, node)
        for near, far in (graph.left, graph.right), (graph.right, graph.left):
            below = match(near, branches, node)
            branches -= below
            while below.some():
                nodes.append(far.row(below.step()))
    trace(Z_dropped=dropped, U_replacing=replacing)
    return replacing


class Start(NamedTuple):
    """Where SSTEQ starts: the smallest spanning forest with an edge from r to each neighbour."""

    graph: Triples
    """The graph, with weights that can be added and subtracted."""
    cost: Table
    """Weights by which the edges of r come before all others."""
    tree: Slice
    at_r: Slice
    """The tree's edges at r. Of parallel edges only the lightest is left."""
    dropped: Slice
    """The edges that they displaced from the minimal spanning forest of G − r."""

    def replacements(self) -> Iterator[tuple[int, Slice]]:
        """Each edge of r, with what EXCHANGE finds for it."""
        remaining, branches = self.at_r.copy(), self.tree - self.at_r
        while remaining.some():
            j = remaining.step()
            yield j, exchange(self.graph, j, self.dropped, branches)


def first_stage(graph: Graph, vertex: int) -> Start:
    """The first stage of SSTEQ, for r = `vertex`."""
    if not 0 <= vertex < graph.vertex_count:
        raise StarError(f"there is no vertex {vertex} among {graph.vertex_count}")
    triples = Triples.of(graph.vertex_count, graph.left, graph.right, _positive(graph.weight))
    at_r = triples.incident(triples.edges, vertex)
    without_r = forest(triples, triples.edges - at_r)
    cost = _favour(triples.weight, at_r, without_r)
    tree = forest(replace(triples, weight=cost), at_r | without_r)
    return Start(triples, cost, tree, at_r & tree, without_r - tree)


@procedure("SSTEQ")
def ssteq(graph: Graph, vertex: int, degree: int) -> Slice:
    """The smallest spanning forest with exactly `degree` edges at `vertex`."""
    start = first_stage(graph, vertex)
    tree = start.tree

    # Each exchange brings one dropped edge back.
    most = _count(start.at_r)
    least = most - _count(start.dropped)
    if not least <= degree <= most:
        raise InfeasibleDegreeError(degree, least, most)

    # The second stage: what can replace each edge of r.
    exchanges = _Exchanges(start.graph, start.cost, most)
    for j, replacing in start.replacements():
        exchanges.add(j, replacing)

    # The third stage: the cheapest exchange, until the degree is right.
    for _ in range(most - degree):
        m, i = exchanges.take_cheapest()
        tree[i], tree[m] = True, False
        trace(W_replaceable=exchanges.open, R_tree=tree)
    return tree


def _positive(weights: Weights) -> Table:
    """Exact integers from 1 up, which differ as the weights do.

    All spanning forests have equally many edges, so the offset changes no choice.
    """
    exact = integers(weights)
    return Table.of(exact - exact.min() + 1 if len(exact) else np.empty(0, np.int64))


def _count(edges: Slice) -> int:
    remaining, count = edges.copy(), 0
    while remaining.step() != NONE:
        count += 1
    return count


def _favour(weight: Table, at_r: Slice, others: Slice) -> Table:
    """Construction 1: costs in which the edges of r come before all others."""
    w1 = weight.row(maximum(weight, at_r).first()) if at_r.some() else 0
    cost = addc(weight, others, w1)
    if cost.size > weight.size:
        weight.attach(Slice.zeros(len(weight)))
    merge(weight, at_r, cost)
    return cost


class _Exchanges:
    """Constructions 2 to 4: for each edge of r, the edges that can replace it and the best one."""

    def __init__(self, graph: Triples, cost: Table, degree: int) -> None:
        self.graph, self.cost = graph, cost
        self.open = Slice.zeros(len(graph))  # W: the edges of r that have a replacement
        self.change = bit_matrix("SSTEQ", len(graph), degree)
        self.best: dict[int, int] = {}  # A
        self.column: dict[int, int] = {}  # B
        self.edge: list[int] = []  # C

    def add(self, j: int, replacing: Slice) -> None:
        self.column[j] = len(self.edge)
        self.edge.append(j)
        self._set_replacements(j, replacing)

    def take_cheapest(self) -> tuple[int, int]:
        """The edge of r that leaves, and the edge that replaces it."""
        augment = subtv(self.cost, self.graph.weight, self.open)
        m = self.graph.last(minimum(augment, self.open))
        i = self.best[m]
        replacing = self.change.col(self.column[m])
        self._set_replacements(m, Slice.zeros(len(self.graph)))
        # Edge i joins m's subtree to that of one other edge h. Both columns hold i; xor drops it.
        h = self.edge[self.change.row(i).first()]
        self._set_replacements(h, self.change.col(self.column[h]) ^ replacing)
        return m, i

    def _set_replacements(self, j: int, replacing: Slice) -> None:
        self.change.set_col(self.column[j], replacing)
        self.open[j] = replaceable = replacing.some()
        if replaceable:
            self.best[j] = minimum(self.cost, replacing).first()
            self.cost.set_row(j, self.cost.row(self.best[j]))
