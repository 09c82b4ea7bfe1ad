"""From coordinates to a map's grid of whole numbers, on which y grows downwards.

Longitudes and latitudes take Mercator's projection. It keeps shapes, so one scale bar holds in all
directions. The map is cut along the meridian that the fewest lines cross, which for a network in
the Pacific is not the date line. Coordinates in an unknown system are drawn as they are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.geography.systems import Coordinates

GRID = 1_000_000
"""The length of a map's longer side."""
_POLAR = 85.0
"""Mercator's poles lie infinitely far away, so greater latitudes are drawn at this one."""

LineNumbers = NDArray[np.intp]


class Frame(NamedTuple):
    """The part of the plane that a map shows."""

    is_geographic: bool
    west: float
    """The longitude at which the world is cut."""
    left: float
    top: float
    step: float
    """The length of one unit of the grid, in degrees of longitude or the coordinates' own unit."""
    width: int
    height: int

    def on_grid(self, points: Coordinates) -> NDArray[np.int64]:
        """Points that lie east of the cut already, on the grid."""
        x, y = _flat(points, self.is_geographic).T
        steps = np.column_stack([x - self.left, self.top - y]) / self.step
        return np.asarray(np.rint(steps), np.int64)

    def east_of_cut(self, points: Coordinates) -> Coordinates:
        """The same points, with longitudes from the cut to one turn east of it."""
        if not self.is_geographic:
            return points
        return np.column_stack([(points[:, 0] - self.west) % 360 + self.west, points[:, 1]])


def frame_around(points: Coordinates, lines: LineNumbers, is_geographic: bool) -> Frame:
    """The least frame for the points. Neighbours with one number in `lines` are joined."""
    west = _quietest_meridian(points[:, 0], lines) if is_geographic else 0
    frame = Frame(is_geographic, west, 0, 0, 1, 0, 0)
    flat = _flat(frame.east_of_cut(points), is_geographic)
    least, most = flat.min(axis=0), flat.max(axis=0)
    if is_geographic and len(crossing_lines(frame, continuous(frame, points, lines), lines)):
        least[0], most[0] = west, west + 360
    step = float((most - least).max() or 1) / GRID
    width, height = np.rint((most - least) / step).astype(int).tolist()
    return Frame(is_geographic, west, float(least[0]), float(most[1]), step, width, height)


def continuous(frame: Frame, points: Coordinates, lines: LineNumbers) -> Coordinates:
    """The points, shifted so that each line starts east of the cut and goes the short way.

    A line may then cross the cut.
    """
    points = frame.east_of_cut(points)
    if not frame.is_geographic:
        return points
    turns = np.concatenate([[0], np.rint(np.diff(points[:, 0]) / 360).cumsum()])
    since_start = turns - turns[np.searchsorted(lines, lines)]
    return np.column_stack([points[:, 0] - 360 * since_start, points[:, 1]])


def crossing_lines(frame: Frame, points: Coordinates, lines: LineNumbers) -> dict[int, int]:
    """The continuous lines that leave the map, each with the degrees that bring the rest back."""
    turns = (points[:, 0] - frame.west) // 360 * frame.is_geographic
    outside = np.flatnonzero(turns)
    return dict(zip(lines[outside].tolist(), (-360 * turns[outside]).tolist(), strict=True))


def _flat(points: Coordinates, is_geographic: bool) -> Coordinates:
    if not is_geographic:
        return points
    latitudes = np.radians(points[:, 1].clip(-_POLAR, _POLAR))
    return np.column_stack([points[:, 0], np.degrees(np.arcsinh(np.tan(latitudes)))])


def _quietest_meridian(longitudes: NDArray[np.float64], lines: LineNumbers) -> float:
    """The middle of the widest band of whole degrees that the fewest lines and points touch."""
    steps = np.append((np.diff(longitudes) + 180) % 360 - 180, 0)
    steps[:-1][np.diff(lines) != 0] = 0
    start = (np.minimum(longitudes, longitudes + steps) + 180) % 360
    first, last = start.astype(np.intp), (start + abs(steps)).astype(np.intp)
    changes = np.bincount(first, minlength=720) - np.bincount(last + 1, minlength=720)
    touched = changes.cumsum().reshape(2, 360).sum(axis=0)
    busy = np.flatnonzero(touched > touched.min())
    if not len(busy):
        return -180.0
    gaps = np.diff(busy, append=busy[0] + 360)
    return float((busy[gaps.argmax()] + (gaps.max() + 1) / 2) % 360 - 180)
