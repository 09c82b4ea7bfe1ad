"""Khedr and Bhatnagar's low granularity: Prim's algorithm, one round for each step."""

import heapq
from itertools import chain
from typing import NamedTuple

import numpy as np

from associative_core.kernels.components import anchors
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.phases.setup import Setup
from coordinator.problems.mst.options import Mst
from coordinator.problems.mst.selection import EdgeSelection
from site_protocol.messages.mst import Neighbours


class _Candidate(NamedTuple):
    """An edge that may join the tree. Edges compare by weight, site and rank, the order of ties."""

    weight: float
    site: int
    rank: int
    ticket: int
    near: int
    """The end that is in the tree."""
    far: int


def prim(sites: Federation, setup: Setup, question: Mst) -> EdgeSelection:
    """Ask for the neighbours of each vertex as it joins the tree. The last one has no new ones.

    The tree grows from the question's root. Any other tree starts at the first vertex that is left.
    """
    roster, sign = setup.roster, -1 if question.maximum else 1
    sites.expected_rounds = len(roster) + 1
    position = [dict(zip(own.tolist(), range(len(own)), strict=True)) for own in roster.members]
    in_tree, tickets = [False] * len(roster), [0] * len(sites)
    given = [] if question.root is None else [roster.find(question.root)]
    roots = (vertex for vertex in chain(given, range(len(roster))) if not in_tree[vertex])
    nearest: list[_Candidate] = []
    tree: list[_Candidate] = []

    for still_outside in reversed(range(len(roster))):
        while nearest and in_tree[nearest[0].far]:
            heapq.heappop(nearest)
        if nearest:
            tree.append(heapq.heappop(nearest))
            vertex = tree[-1].far
        else:
            vertex = next(roots)
        in_tree[vertex] = True
        if not still_outside:
            break
        replies = sites.ask_each([Neighbours(vertex=own.get(vertex)) for own in position])
        for site, (edges, members) in enumerate(zip(replies, roster.members, strict=True)):
            sites.expect(site, (edges.vertex < len(members)).all(), "a neighbour is not listed")
            columns = edges.weight.tolist(), edges.rank.tolist(), members[edges.vertex].tolist()
            for ticket, (weight, rank, far) in enumerate(zip(*columns, strict=True), tickets[site]):
                heapq.heappush(nearest, _Candidate(sign * weight, site, rank, ticket, vertex, far))
            tickets[site] += len(edges.weight)

    won = [np.zeros(count, np.bool_) for count in tickets]
    for edge in tree:
        won[edge.site][edge.ticket] = True
    return EdgeSelection(won, kept=[0] * len(sites), links=_links_by_site(tree, roster))


def _links_by_site(tree: list[_Candidate], roster: Roster) -> list[int]:
    """How many of each site's edges in the tree would have been links between fragments."""
    columns = np.array([(e.site, e.near, e.far) for e in sorted(tree)], np.int32).reshape(-1, 3)
    site, near, far = np.ascontiguousarray(columns.T)
    anchor = anchors(near, far, roster.shared)
    links = np.bincount(site[anchor[near] != anchor[far]], minlength=len(roster.members))
    return list(links.tolist())
