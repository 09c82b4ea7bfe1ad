"""CYCLE: Nepomniaschaya, "An associative algorithm for finding a maximum-weight cycle in directed
graphs". An arc runs from `left`, its tail, to `right`, its head.
"""

from associative_core.machine import Slice, Word, match, maximum, procedure, trace
from associative_core.procedures.triples import Triples


def cycle(graph: Triples) -> tuple[Slice, Slice]:
    """X, the arcs of a critical cycle or none, and W, the critical arcs chosen on the way."""
    walk = CriticalWalk(graph)
    return walk.next_cycle(graph.edges), walk.critical


class CriticalWalk:
    """The variables of CYCLE, kept so that Edmonds' algorithm can go on from a contracted cycle."""

    def __init__(self, graph: Triples) -> None:
        self.graph = graph
        self.unseen = Slice.ones(graph.vertex_count)  # Y
        self.critical = Slice.zeros(len(graph))  # W
        self.trap = Slice.ones(len(graph))  # zero for the arcs that can be in no further cycle
        self.chosen: list[int] = []  # A: the arcs of this walk, in order of time
        self.vertex: Word | None = None  # where the walk stands, unless it has died

    @procedure("CYCLE")
    def next_cycle(self, arcs: Slice) -> Slice:
        """Follow critical arcs backwards from each vertex in turn, until a walk meets itself."""
        left, right, node = self.graph.left, self.graph.right, self.graph.code
        while self.vertex is not None or self.unseen.some():
            v = node.row(self.unseen.step()) if self.vertex is None else self.vertex
            while (entering := match(right, arcs, v)).some():
                i = maximum(self.graph.weight, entering).first()
                self.critical[i] = True
                self.chosen.append(i)
                trace(Z_entering=entering, W_critical=self.critical, trap=self.trap)
                v = left.row(i)
                if (new := match(node, self.unseen, v)).some():
                    self.unseen[new.first()] = False
                elif (met := match(right, self.critical & self.trap, v)).some():
                    self.vertex = v
                    return self._cut_from(met.first())
                else:
                    break
            # The whole walk is dead. As printed, at most its last arc goes into the trap.
            self.trap -= self.critical
            self.chosen, self.vertex = [], None
        return Slice.zeros(len(self.graph))

    def _cut_from(self, first: int) -> Slice:
        """The second phase: the arcs chosen since `first` are the cycle, and leave the walk."""
        found = Slice.zeros(len(self.graph))
        while not found[first]:
            found[self.chosen.pop()] = True
        self.trap -= found
        return found
