"""The arcs out of each vertex, side by side in memory, and the walks that need them."""

from typing import NamedTuple

import numpy as np

from associative_core.graph import Mask, Rows, Vertices
from associative_core.jit import kernel


class Adjacency(NamedTuple):
    """The arcs out of vertex v are at the places from `starts[v]` up to `starts[v + 1]`."""

    starts: Rows
    heads: Vertices
    rows: Rows
    """The row that each arc comes from. A vertex's arcs are in the order of their rows."""


def adjacency(count: int, left: Vertices, right: Vertices, both_ways: bool = False) -> Adjacency:
    """The arcs from `left` to `right` among `count` vertices, and perhaps back, without loops."""
    size = len(left) * (1 + both_ways)
    room = Adjacency(
        np.zeros(count + 2, np.int64), np.empty(size, np.int32), np.empty(size, np.int64)
    )
    _fill(left, right, both_ways, *room)
    starts = room.starts[:-1]
    return Adjacency(starts, room.heads[: starts[-1]], room.rows[: starts[-1]])


@kernel
def _fill(
    left: Vertices, right: Vertices, both_ways: bool, starts: Rows, heads: Vertices, rows: Rows
) -> None:
    """A counting sort. Each start is counted two places on, and moves back as its arcs arrive."""
    for row in range(len(left)):
        if left[row] != right[row]:
            starts[np.int64(left[row]) + 2] += 1
            starts[np.int64(right[row]) + 2] += both_ways
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for row in range(len(left)):
        u, v = np.int64(left[row]), np.int64(right[row])
        if u != v:
            heads[starts[u + 1]], rows[starts[u + 1]] = v, row
            starts[u + 1] += 1
            if both_ways:
                heads[starts[v + 1]], rows[starts[v + 1]] = u, row
                starts[v + 1] += 1


@kernel
def reached(arcs: Adjacency, origins: Mask) -> Mask:
    """The vertices to which a path leads from any of the origins, those included."""
    seen, stack = origins.copy(), np.empty(len(origins), np.int64)
    size = 0
    for vertex in range(len(origins)):
        if origins[vertex]:
            stack[size] = vertex
            size += 1
    while size:
        size -= 1
        vertex = stack[size]
        for head in arcs.heads[arcs.starts[vertex] : arcs.starts[vertex + 1]]:
            if not seen[head]:
                seen[head], stack[size] = True, head
                size += 1
    return seen


@kernel
def behind_cycles(arcs: Adjacency) -> Mask:
    """The vertices on a cycle, or to which a path leads from one.

    They are what is left when vertices that no arc enters are removed, again and again. So an arc
    enters each of them from another, and any walk back along such arcs must meet a cycle.
    """
    count = len(arcs.starts) - 1
    entering, stack = np.zeros(count, np.int64), np.empty(count, np.int64)
    for head in arcs.heads:
        entering[head] += 1
    size = 0
    for vertex in range(count):
        if not entering[vertex]:
            stack[size] = vertex
            size += 1
    while size:
        size -= 1
        vertex = stack[size]
        for head in arcs.heads[arcs.starts[vertex] : arcs.starts[vertex + 1]]:
            entering[head] -= 1
            if not entering[head]:
                stack[size] = head
                size += 1
    return entering > 0
