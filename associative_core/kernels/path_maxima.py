"""The heaviest edge on each of very many paths of a forest, with a few reads of memory for each.

`joining_edges` in `components` gives the same by climbing a tree. That needs less preparation, but
takes twice as long once there are more paths than vertices.
"""

import numpy as np

from associative_core.graph import Rows, Vertices
from associative_core.jit import kernel

BLOCK = 16
"""So many 32-bit numbers fill a line of the processor's cache."""


def latest_on_paths(
    vertex_count: int, left: Vertices, right: Vertices, starts: Vertices, ends: Vertices
) -> Rows:
    """For each start and end, the latest of a forest's edges on the path between them.

    The two must be different vertices of one tree.
    """
    place, joined_by = _line_up(vertex_count, left, right)
    one, other = place[starts], place[ends]
    return _range_maxima(joined_by, np.minimum(one, other) + 1, np.maximum(one, other))


@kernel
def _line_up(vertex_count: int, left: Vertices, right: Vertices) -> tuple[Vertices, Vertices]:
    """Put the vertices in a line, in which each edge of a forest appends one group to another.

    Returns each vertex's place, and for each place the edge that joined it to the one before. The
    latest edge on the path between two vertices is then the latest between their places.
    """
    above = np.full(vertex_count, -1, np.int32)  # At a root, minus the size of its group.
    joins = np.empty((len(left), 3), np.int32)
    for edge in range(len(left)):
        u, v = left[edge], right[edge]
        while above[u] >= 0:
            u = above[u]
        while above[v] >= 0:
            v = above[v]
        if above[u] < above[v]:
            u, v = v, u
        joins[edge, 0], joins[edge, 1], joins[edge, 2] = u, v, -above[v]
        above[v] += above[u]
        above[u] = v
    place, filled = np.empty(vertex_count, np.int32), 0
    for root in range(vertex_count):
        if above[root] < 0:
            place[root] = filled
            filled -= int(above[root])
    joined_by = np.zeros(vertex_count, np.int32)
    for edge in range(len(left) - 1, -1, -1):
        appended, first, offset = joins[edge, 0], joins[edge, 1], joins[edge, 2]
        place[appended] = place[first] + offset
        joined_by[place[appended]] = edge
    return place, joined_by


def _range_maxima(values: Vertices, firsts: Vertices, lasts: Vertices) -> Rows:
    """The greatest value from each first place up to and including its last.

    A range has the end of one block, whole blocks, and the start of another. The whole blocks are
    covered by two runs of 2**level blocks, as in Bender and Farach-Colton's sparse table.
    """
    blocks = np.pad(values, (0, -len(values) % BLOCK)).reshape(-1, BLOCK)
    from_start = np.maximum.accumulate(blocks, axis=1)
    to_end = np.maximum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1]
    runs = np.tile(from_start[:, -1], (len(blocks).bit_length(), 1))
    for level in range(1, len(runs)):
        half = 1 << (level - 1)
        runs[level, :-half] = np.maximum(runs[level - 1, :-half], runs[level - 1, half:])
    return _look_up(values, from_start.ravel(), to_end.ravel(), runs, firsts, lasts)


@kernel
def _look_up(
    values: Vertices,
    from_start: Vertices,
    to_end: Vertices,
    runs: Vertices,
    firsts: Vertices,
    lasts: Vertices,
) -> Rows:
    maxima = np.empty(len(firsts), np.int64)
    levels = np.zeros(runs.shape[1] + 1, np.int64)
    for count in range(2, len(levels)):
        levels[count] = levels[count // 2] + 1
    for i in range(len(firsts)):
        first, last = firsts[i], lasts[i]
        start, end = first // BLOCK + 1, last // BLOCK
        if start > end:
            best = values[first]
            for between in range(first + 1, last + 1):
                best = max(best, values[between])
        else:
            best = max(to_end[first], from_start[last])
            if start < end:
                level = levels[end - start]
                best = max(best, runs[level, start], runs[level, end - (1 << level)])
        maxima[i] = best
    return maxima
