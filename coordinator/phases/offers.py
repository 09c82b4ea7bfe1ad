"""The edges that the sites have offered in a run, as one graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from associative_core.graph import Graph, Mask, Rows, Vertices
from associative_core.kernels.forest import spanning_forest
from associative_core.weights import concatenate, reverse
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from site_protocol.messages.base import Links


@dataclass(frozen=True, eq=False)
class Offers:
    """The edges that the sites have offered.

    Rows come by site, and then in the site's order, so the earlier row wins a tie.
    """

    graph: Graph
    starts: Rows
    """The first row of each site, and the end of the last."""

    @classmethod
    def of(cls, sites: Federation, roster: Roster, *rounds: Sequence[Links]) -> Self:
        """The offers in the replies of one round or several."""
        left, right, weight, counts = [], [], [], np.zeros(len(sites) + 1, np.int64)
        for site, members in enumerate(roster.members):
            for links in (replies[site] for replies in rounds):
                known = max(links.left.max(initial=-1), links.right.max(initial=-1)) < len(members)
                sites.expect(site, known, "it names a vertex that it did not list")
                left.append(members.take(links.left))
                right.append(members.take(links.right))
                weight.append(links.weight)
                counts[site + 1] += len(links.weight)
        graph = Graph(len(roster), np.concatenate(left), np.concatenate(right), concatenate(weight))
        return cls(graph, counts.cumsum())

    def ranked(self, maximum: bool) -> Graph:
        """The graph in which the best edge is the lightest."""
        return replace(self.graph, weight=reverse(self.graph.weight)) if maximum else self.graph

    def forest(self, maximum: bool = False) -> Rows:
        """The rows of the best spanning forest, the best first."""
        return spanning_forest(self.ranked(maximum))

    def tickets(self, rows: Rows) -> list[Mask]:
        """For each site, which of its tickets are among these rows."""
        chosen = np.zeros(len(self.graph), np.bool_)
        chosen[rows] = True
        return np.split(chosen, self.starts[1:-1])

    def ticket(self, row: int) -> tuple[int, int]:
        """The site that offered a row, and its ticket there."""
        site = int(np.searchsorted(self.starts, row, side="right")) - 1
        return site, int(row - self.starts[site])

    def compact(self, *also: int) -> tuple[Graph, Vertices]:
        """The graph on just its edges' ends and `also`; and the federation's number of each."""
        used = np.zeros(self.graph.vertex_count, np.bool_)
        used[self.graph.left] = used[self.graph.right] = used[list(also)] = True
        vertices = np.flatnonzero(used).astype(np.int32)
        place = used.cumsum(dtype=np.int32) - np.int32(1)
        ends = place[self.graph.left], place[self.graph.right]
        return Graph(len(vertices), *ends, self.graph.weight), vertices
