"""Places for the vertices of a forest, so that it fills a page evenly with few crossings.

Each subtree first gets a wedge as wide as it is large, in which no edges cross. Then the vertices
repel each other like charges over a plate of the opposite charge, while the edges pull like
springs. The field comes from a grid by FFT, so a step costs little more than the vertices.

A point is a complex number, and the unit of length is the mean distance between vertices.
"""

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import Vertices

Points = NDArray[np.complex128]

ASPECT = 1.6
"""The picture's width over its height, as picture.css has it."""
_STEPS = 240
_SPRING, _SLACK = 0.6, 0.4
"""An edge's stiffness, and its length at rest."""
_PUSH, _MOMENTUM, _TOP_SPEED = 0.3, 0.8, 0.3
_CELLS = 3
"""Grid cells to a unit of length."""


def lay_out(count: int, left: Vertices, right: Vertices) -> Points:
    """A point in the unit square for each vertex of a forest, or of a single cycle."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for u, v in zip(left.tolist(), right.tolist(), strict=True):
        neighbours[u].append(v)
        neighbours[v].append(u)
    if len(left) == count:
        order, _, _ = _descend(neighbours, 0)
        return _fitted(np.exp(2j * np.pi * np.argsort(order) / count))
    return _fitted(_relaxed(_wedges(neighbours), left, right))


def _descend(neighbours: list[list[int]], root: int) -> tuple[list[int], list[int], list[int]]:
    """A tree's vertices in preorder; and by that order, their parents and their subtrees' sizes."""
    order: list[int] = []
    parents: list[int] = []
    stack, seen = [(root, 0)], set()
    while stack:
        vertex, parent = stack.pop()
        if vertex not in seen:
            seen.add(vertex)
            stack += [(child, len(order)) for child in neighbours[vertex]]
            order.append(vertex)
            parents.append(parent)
    sizes = [1] * len(order)
    for child in range(len(order) - 1, 0, -1):
        sizes[parents[child]] += sizes[child]
    return order, parents, sizes


def _wedges(neighbours: list[list[int]]) -> Points:
    """Each tree around its centroid, in a strip of the plate as wide as the tree is large."""
    points = np.zeros(len(neighbours), np.complex128)
    placed, done = np.zeros(len(neighbours), np.bool_), 0
    for start in range(len(neighbours)):
        if not placed[start]:
            order, _, sizes = _descend(neighbours, start)
            centroid = [v for v, size in zip(order, sizes, strict=True) if 2 * size > len(order)]
            order, parents, sizes = _descend(neighbours, centroid[-1])
            tree = _level(_fan(parents, sizes))
            upright = 1j if 2 * len(order) < len(points) else 1
            tree = _fitted(tree * upright)
            points[order] = (done + tree.real * len(order)) / len(points) + 1j * tree.imag
            placed[order], done = True, done + len(order)
    return points


def _level(points: Points) -> Points:
    """The points, turned so that their longest axis lies flat."""
    tilt = np.angle(((points - points.mean()) ** 2).sum()) / 2
    return np.asarray(points * np.exp(-1j * tilt))


def _fan(parents: list[int], sizes: list[int]) -> Points:
    """A tree in preorder, each vertex one step from its parent in the middle of its own wedge."""
    points = np.zeros(len(parents), np.complex128)
    first_angle, width = [0.0] * len(parents), [2 * np.pi] * len(parents)
    for child, parent in enumerate(parents[1:], 1):
        per_vertex = width[parent] / (sizes[parent] - 1)
        first_angle[child] = first_angle[parent] + per_vertex * (child - parent - 1)
        width[child] = per_vertex * sizes[child]
        points[child] = points[parent] + np.exp(1j * (first_angle[child] + width[child] / 2))
    return points


def _relaxed(start: Points, left: Vertices, right: Vertices) -> Points:
    """The points after the charges and the springs have moved them for a fixed number of steps."""
    plate = _Plate(len(start))
    # A little noise lets a straight path fold, and parts vertices that start at one point.
    noise = np.random.default_rng(0).normal(0, 0.02, (len(start), 2)) @ [1, 1j]
    points: Points = 1.8 * plate.radius * ((start.real - 0.5) * ASPECT + (start.imag - 0.5) * 1j)
    points += noise
    near, far = np.concatenate([left, right]), np.concatenate([right, left])
    mass = 1 + _SPRING * np.bincount(near, minlength=len(points))
    speed = np.zeros_like(points)
    for _ in range(_STEPS):
        force = plate.field(points)
        span = points[far] - points[near]
        np.add.at(force, near, _SPRING * (span - _SLACK * span / (abs(span) + 1e-9)))
        speed = _MOMENTUM * speed + _PUSH * force / mass
        speed /= np.maximum(1, abs(speed) / _TOP_SPEED)
        points += speed
    return points


class _Plate:
    """A rounded rectangle whose charge cancels that of all the vertices, on a grid."""

    def __init__(self, count: int) -> None:
        self.radius = radius = (count / ASPECT / 3.7) ** 0.5
        height, width = (
            16 * int((2.4 * r + 4) * _CELLS / 16 + 1) for r in (radius, ASPECT * radius)
        )
        y, x = np.ogrid[-height // 2 : height // 2, -width // 2 : width // 2]
        inside = (x / ASPECT) ** 4 + y**4 < (radius * _CELLS) ** 4
        self._charge = inside * count / inside.sum()
        wave = 2 * np.pi * _CELLS * (np.fft.fftfreq(width) + 1j * np.fft.fftfreq(height)[:, None])
        square = abs(wave) ** 2
        square[0, 0] = np.inf
        self._response = -1j * _CELLS**2 * wave / square * np.exp(-square / 16)

    def field(self, points: Points) -> Points:
        """The push on each point, whose charge is spread over the four cells around it."""
        height, width = self._charge.shape
        across, x = np.modf((points.real * _CELLS + width / 2).clip(0, width - 1.01))
        down, y = np.modf((points.imag * _CELLS + height / 2).clip(0, height - 1.01))
        cells = (y * width + x + [[0], [1], [width], [width + 1]]).astype(np.intp)
        parts = np.array([a * b for a in (1 - down, down) for b in (1 - across, across)])
        density = np.bincount(cells.ravel(), parts.ravel(), height * width).reshape(height, width)
        field = np.fft.ifft2(np.fft.fft2(density - self._charge) * self._response)
        return np.asarray((field.ravel()[cells] * parts).sum(axis=0))


def _fitted(points: Points) -> Points:
    """The points, stretched to fill the unit square. A flat shape stays flat."""
    spans = np.ptp(points.real), np.ptp(points.imag)
    x, y = (
        0.5 + (axis - axis.min() - span / 2) / max(span, 0.4 * max(spans), 1e-9)
        for axis, span in zip((points.real, points.imag), spans, strict=True)
    )
    return np.asarray(x + 1j * y)
