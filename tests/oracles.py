"""Answers by definition, by brute force or by NetworkX. None uses the product's code."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import networkx as nx

from tests.federations import pooled, vertices


def weight(edges):
    return sum((Fraction(edge.weight) for edge in edges), Fraction())


def reported(sites, total):
    """A total as a run gives it: exact for integers, and correctly rounded otherwise."""
    return float(total) if any(isinstance(e.weight, float) for e in pooled(sites)) else int(total)


def in_order(edges, maximum=False):
    """The best edge first, under the documented order of ties."""

    def order(edge):
        ends = [(len(name.encode()), name.encode()) for name in (edge.source, edge.target)]
        return -edge.weight if maximum else edge.weight, edge.site, sorted(ends), ends[0]

    return sorted(edges, key=order)


def the_forest(sites, maximum=False):
    """Kruskal's algorithm."""
    groups, forest = nx.utils.UnionFind(), []
    for edge in in_order(pooled(sites), maximum):
        if groups[edge.source] != groups[edge.target]:
            groups.union(edge.source, edge.target)
            forest.append(edge)
    return sorted(forest)


def graph(sites, edges=None, kind=nx.MultiGraph):
    result = kind()
    result.add_nodes_from(vertices(sites))
    result.add_weighted_edges_from(edge[1:] for edge in (pooled(sites) if edges is None else edges))
    return result


def networkx_total(sites, maximum=False):
    find = nx.maximum_spanning_edges if maximum else nx.minimum_spanning_edges
    return sum((Fraction(data["weight"]) for *_, data in find(graph(sites))), Fraction())


def acyclic(edges):
    groups = nx.utils.UnionFind()
    for edge in edges:
        if groups[edge.source] == groups[edge.target]:
            return False
        groups.union(edge.source, edge.target)
    return True


def spanning_size(sites):
    return len(vertices(sites)) - nx.number_connected_components(graph(sites))


def spanning_forests(sites):
    return filter(acyclic, combinations(pooled(sites), spanning_size(sites)))


def branchings(sites):
    into = [[None, *(e for e in pooled(sites) if e.target == v)] for v in vertices(sites)]
    return filter(acyclic, ([arc for arc in choice if arc] for choice in product(*into)))


def contained(edges, sites):
    """Whether each edge is a row of its site, and none is used more often than it is there."""
    rows = Counter(edge for site, own in sites.items() for edge in own if edge.site == site)
    return Counter(edges) <= rows
