"""EDMONDS: the optimum branching, which the paper on CYCLE outlines and leaves as future work."""

from dataclasses import replace

import numpy as np

from associative_core.graph import NONE, Graph
from associative_core.machine import (
    Slice,
    Table,
    great,
    hit,
    match,
    merge,
    minimum,
    procedure,
    subtv,
    trace,
    wmerge,
)
from associative_core.nesting import expand
from associative_core.procedures.critical_cycle import CriticalWalk
from associative_core.procedures.triples import Triples
from associative_core.results import Nesting
from associative_core.weights import integers


def edmonds(graph: Graph) -> Slice:
    """The branching of greatest weight.

    The second phase only reads the control unit's record of the cycles, so it takes no steps.
    """
    exact = replace(graph, weight=integers(graph.weight))
    return Slice.at(expand(exact, contract(exact)), len(graph))


@procedure("EDMONDS")
def contract(graph: Graph) -> Nesting:
    """The first phase: contract critical cycles until none is left. The weights are integers."""
    weight = Table.of(np.maximum(graph.weight, 0))
    reduced = Triples.of(graph.vertex_count, graph.left, graph.right, weight)
    arcs, walk = great(weight, reduced.edges, 0), CriticalWalk(reduced)
    nodes = _Nodes(reduced)
    while (found := walk.next_cycle(arcs)).some():
        assert walk.vertex is not None
        nodes.nest(found, int(walk.vertex))
        arcs = _reduce(reduced, arcs, found, int(walk.vertex))
        trace(X_cycle=found, D_remaining=arcs)
    nodes.record(walk.critical & arcs, NONE)
    parent, arc = np.array(nodes.parent, np.int64), np.array(nodes.arc, np.int64)
    return Nesting(parent, arc, np.array(nodes.gain, graph.weight.dtype))


def _reduce(graph: Triples, arcs: Slice, cycle: Slice, vertex: int) -> Slice:
    """Turn G into G/C, in which `vertex` stands for the cycle. Returns the positive arcs left."""
    left, right, weight = graph.left, graph.right, graph.weight
    lightest = int(weight.row(minimum(weight, cycle).first()))
    loss = Table.blank(len(graph), weight.size)
    entering, leaving, members = Slice.zeros(len(graph)), Slice.zeros(len(graph)), cycle.copy()
    while members.some():
        i = members.step()
        head, excess = right.row(i), int(weight.row(i)) - lightest
        into = match(right, arcs, head)
        wmerge(excess, into, loss)
        arcs -= into - great(weight, into, excess)
        entering |= into
        leaving |= match(left, arcs, head)
    entering &= arcs
    merge(subtv(weight, loss, entering), entering, weight)
    wmerge(vertex, entering, right)
    wmerge(vertex, leaving, left)
    return arcs - hit(left, right, arcs)


class _Nodes:
    """The control unit's record of the vertices and cycles, with their critical arcs."""

    def __init__(self, graph: Triples) -> None:
        count = graph.vertex_count
        self.graph = graph
        self.parent, self.arc, self.gain = [NONE] * count, [NONE] * count, [0] * count
        self.node = list(range(count))  # what each vertex code stands for at present

    def record(self, critical: Slice, parent: int) -> None:
        """Give each of these arcs to the node that it enters."""
        while critical.some():
            i = critical.step()
            node = self.node[int(self.graph.right.row(i))]
            self.parent[node], self.arc[node] = parent, i
            self.gain[node] = int(self.graph.weight.row(i))

    def nest(self, cycle: Slice, vertex: int) -> None:
        """Make a new node of a cycle. It takes over the code of `vertex`, one of its members."""
        self.record(cycle.copy(), len(self.parent))
        self.node[vertex] = len(self.parent)
        self.parent.append(NONE)
        self.arc.append(NONE)
        self.gain.append(0)
