"""For each site, what all the other sites' links amount to.

The other sites' links are sieved once more, with only the ends of the site's own links as shared.
A detour round one of its rows can leave or enter the site nowhere else. The links that survive are
a forest that stands for the rest of the federation. Those that end up inside fragments are in the
others' tree in any case, so their weight gives that tree's too.

To do so for each of k sites in turn would go through all the links k times. So the sites are
halved again and again, and each half's rivals are sieved once for all its sites: log k passes.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices, Weights
from associative_core.kernels.components import Components, anchors
from associative_core.weights import exact_sum
from coordinator.phases.offers import Offers


class Rivals(NamedTuple):
    """The other sites' links, as they matter to one site."""

    forest: Graph
    """The rivals' forest between the ends of the site's own links, by the federation's numbers."""
    tree_weight: Fraction
    """The weight of the minimum spanning forest of the other sites' links."""
    tree_edges: int


class _LinksOfRange(NamedTuple):
    """The links of a range of sites, and what is left of all the others'; the lightest first."""

    vertices: Vertices
    """The federation's number for each vertex that the next two columns can name."""
    left: Vertices
    right: Vertices
    weight: Weights
    site: Vertices

    def take(self, rows: Rows) -> "_LinksOfRange":
        return _LinksOfRange(self.vertices, *(column.take(rows) for column in self[1:]))


def rivals_of_each(offers: Offers, order: Rows) -> Iterator[Rivals]:
    """The rivals of each site in turn. `order` has all the offered links, the lightest first."""
    graph, site_count = offers.graph, len(offers.starts) - 1
    site = np.repeat(np.arange(site_count, dtype=np.int32), np.diff(offers.starts))
    vertices = np.arange(graph.vertex_count, dtype=np.int32)
    links = _LinksOfRange(vertices, graph.left, graph.right, graph.weight, site).take(order)
    return _halve(links, range(site_count), Fraction(), 0)


def _halve(links: _LinksOfRange, sites: range, weight: Fraction, edges: int) -> Iterator[Rivals]:
    """The rivals of each of these sites, found for one half of them at a time.

    `weight` and `edges` are those of the rivals' links that earlier sieves put inside fragments.
    """
    if len(sites) == 1:
        forest = links.take(np.flatnonzero(links.site != sites[0]))
        ends = links.vertices[forest.left], links.vertices[forest.right]
        graph = Graph(int(links.vertices.max(initial=NONE)) + 1, *ends, forest.weight)
        yield Rivals(graph, weight + exact_sum(forest.weight), edges + len(graph))
        return
    for half in sites[: len(sites) // 2], sites[len(sites) // 2 :]:
        remaining, in_fragments = _sieve_rivals(links, half)
        yield from _halve(
            remaining, half, weight + exact_sum(in_fragments), edges + len(in_fragments)
        )


def _sieve_rivals(links: _LinksOfRange, sites: range) -> tuple[_LinksOfRange, Weights]:
    """These sites' links with the rivals' that survive; and the weights inside fragments."""
    is_own = (links.site >= sites.start) & (links.site < sites.stop)
    own, others = np.flatnonzero(is_own), np.flatnonzero(~is_own)
    shared = np.zeros(len(links.vertices), np.bool_)
    shared[links.left[own]] = shared[links.right[own]] = True

    tree = others[Components(len(shared)).join(links.left[others], links.right[others])]
    left, right = links.left[tree], links.right[tree]
    anchor = anchors(left, right, shared)
    is_link = anchor[left] != anchor[right]

    survives = is_own
    survives[tree[is_link]] = True
    remaining = links.take(np.flatnonzero(survives))
    place = (shared.cumsum(dtype=np.int32) - np.int32(1))[anchor]
    remaining = remaining._replace(
        vertices=links.vertices[shared], left=place[remaining.left], right=place[remaining.right]
    )
    return remaining, links.weight[tree[~is_link]]
