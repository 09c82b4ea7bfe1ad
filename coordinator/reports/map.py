"""An answer drawn where it lies, from the geometry that its edges carry or its vertices' places.

All the edges that look alike share one SVG path, so that a browser can draw very many. The page's
script reads the paths back to find the edge under the pointer.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from associative_core.graph import Mask, Vertices
from coordinator.geography import LONLAT
from coordinator.geography.places import Geography
from coordinator.geography.shapes import shapes_of
from coordinator.geography.systems import Coordinates, converted
from coordinator.reports.edges import END, MOST_EMBEDDED, AnswerEdges
from coordinator.reports.options import abridged_list
from coordinator.reports.projection import (
    GRID,
    Frame,
    LineNumbers,
    continuous,
    crossing_lines,
    frame_around,
)
from coordinator.wording import counted
from site_protocol.errors import BadInputError
from site_protocol.extras import library
from site_protocol.rows import ENDS

_MOST_POINTS = 400_000
"""Geometry with more points is simplified, by less than a pixel of a map enlarged twentyfold."""
_MOST_NAMED = 5


class Stroke(NamedTuple):
    """The lines of one site that look alike."""

    site: int
    is_built: bool
    is_bridge: bool
    is_removed: bool
    path: str
    edges: list[int]
    """The edge that each line of the path belongs to."""


class PlacedVertex(NamedTuple):
    """A vertex on the map's grid."""

    name: str
    x: int
    y: int
    role: str | None
    """What the vertex is to the question, if the question names it."""


class Map(NamedTuple):
    """The drawing of an answer on a map."""

    frame: Frame
    strokes: list[Stroke]
    vertices: list[PlacedVertex]
    """The vertices in the order in which they get labels: those with a role, then the hubs."""
    backward_edges: list[int]
    """The arcs whose geometry runs from their target to their source."""
    wraps: bool
    """Whether some lines leave at one side and come back at the other."""
    notes: list[str]

    @property
    def roles(self) -> list[str]:
        """The roles that the legend has to explain."""
        return sorted({v.role for v in self.vertices if v.role}, key=lambda role: role == END)

    def embedded(self) -> dict[str, Any]:
        """What a page's script needs for the names, the arrows, the scale and the pointer."""
        return {
            "frame": self.frame._asdict(),
            "vertices": self.vertices,
            "edges": [stroke.edges for stroke in self.strokes],
            "backwardEdges": self.backward_edges,
        }


class _Polylines(NamedTuple):
    """Lines through some points. An edge may have several, or none."""

    points: Coordinates
    line_of_point: LineNumbers
    edge_of_line: LineNumbers
    system: str | None

    def tips(self) -> tuple[LineNumbers, NDArray[np.complex128]]:
        """The edges that have a line, and the first and last point of each as complex numbers."""
        edge_of_point = self.edge_of_line[self.line_of_point]
        edges, first, sizes = np.unique(edge_of_point, return_index=True, return_counts=True)
        return edges, self.points[np.stack([first, first + sizes - 1], axis=1)] @ [1, 1j]


def draw_map(edges: AnswerEdges, geography: Geography) -> Map | str | None:
    """The map; or why there is none, though there are places or geometry; or else None."""
    if not (edges.can_be_mapped and (edges.geometry or geography.places)):
        return None
    if max(len(edges), len(edges.marked)) > MOST_EMBEDDED:
        return f"A map has up to {MOST_EMBEDDED:,} edges or marks; --output writes a GIS layer."
    try:
        return _draw(edges, geography)
    except BadInputError as error:
        return f"There is no map: {error}."


def _draw(edges: AnswerEdges, geography: Geography) -> Map:
    names, left, right = edges.ends
    lines, doubts = (
        _carried(edges, geography) if edges.geometry else (_straight(edges, geography), [])
    )
    spots = _ends_of_lines(lines, left, right, len(names))
    if (places := geography.places) and (places.system is None) == (lines.system is None):
        listed = _in_lonlat(places.of(pa.array(names, pa.string())), places.system)
        spots = np.where(np.isfinite(listed), listed, spots)
    elif lone := _lone_pairs(left[lines.edge_of_line], right[lines.edge_of_line]):
        subject = counted(lone, "line touches", "lines touch")
        doubts.append(f"{subject} no other, so the names at the ends may be swapped; give places.")
    is_placed = np.asarray(np.isfinite(spots).all(axis=1))
    if not is_placed.any():
        raise BadInputError(f"none of the answer's vertices has a place, such as {names[0][:80]}")
    # To the frame, each vertex is one more line, of a single point.
    line_of_vertex = len(lines.edge_of_line) + np.arange(np.count_nonzero(is_placed))
    frame = frame_around(
        np.vstack([lines.points, spots[is_placed]]),
        np.concatenate([lines.line_of_point, line_of_vertex]),
        lines.system is not None,
    )
    paths, wraps = _paths(lines, frame)
    notes = _left_out(names, is_placed, len(edges) - len(set(lines.edge_of_line))) + doubts
    if lines.system is None:
        notes.append("The coordinates name no reference system, so the scale is in their own unit.")
    return Map(
        frame,
        _strokes(edges, lines.edge_of_line, paths),
        _placed_vertices(edges, spots, is_placed, frame),
        _backward_edges(lines, spots, left, right) if edges.directed else [],
        wraps,
        notes,
    )


def _placed_vertices(
    edges: AnswerEdges, spots: Coordinates, is_placed: Mask, frame: Frame
) -> list[PlacedVertex]:
    names, left, right = edges.ends
    degrees = np.bincount(np.concatenate([left, right]), minlength=len(names))
    hubs_first = np.flatnonzero(is_placed)[np.argsort(-degrees[is_placed], kind="stable")]
    points = frame.on_grid(frame.east_of_cut(spots[hubs_first])).tolist()
    vertices = [
        PlacedVertex(names[vertex], x, y, edges.marked.get(names[vertex]))
        for vertex, (x, y) in zip(hubs_first.tolist(), points, strict=True)
    ]
    return sorted(vertices, key=lambda vertex: vertex.role is None)


def _straight(edges: AnswerEdges, geography: Geography) -> _Polylines:
    """A line between the places of each edge's ends. Longitudes and latitudes need no library."""
    places = geography.places
    assert places
    ends = [_in_lonlat(places.of(edges.table[end]), places.system) for end in ENDS]
    pairs = np.stack(ends, axis=1)
    drawn = np.flatnonzero(np.isfinite(pairs).all(axis=(1, 2)))
    return _Polylines(
        pairs[drawn].reshape(-1, 2), np.arange(len(drawn)).repeat(2), drawn, places.system
    )


def _carried(edges: AnswerEdges, geography: Geography) -> tuple[_Polylines, list[str]]:
    """The lines of the edges' own geometry, and a note on whatever was doubtful in it."""
    shapely = library("shapely", "geo", "draw geometry")
    shapes = shapes_of(edges.table, geography)
    notes = [f"{notice[0].upper()}{notice[1:]}." for notice in shapes.notices]
    parts, edge_of_line = shapely.get_parts(shapes.geometries, return_index=True)
    if shapely.get_num_coordinates(parts).sum() > _MOST_POINTS:
        extent = np.ptp(shapely.total_bounds(parts).reshape(2, 2), axis=0).max()
        parts = shapely.simplify(parts, 50 * extent / GRID, preserve_topology=False)
    points, line_of_point = shapely.get_coordinates(parts, return_index=True)
    points = _in_lonlat(points, shapes.system)
    is_sound = np.isfinite(points).all(axis=1)
    kept, line_of_point = np.unique(line_of_point[is_sound], return_inverse=True)
    return _Polylines(points[is_sound], line_of_point, edge_of_line[kept], shapes.system), notes


def _in_lonlat(points: Coordinates, system: str | None) -> Coordinates:
    return converted(points, system, LONLAT) if system else points


def _ends_of_lines(lines: _Polylines, left: Vertices, right: Vertices, count: int) -> Coordinates:
    """Where the lines put each vertex, or NaN.

    A line may run from its edge's target to its source. It is taken the way round that brings its
    ends nearer to other edges of the same vertices.
    """
    drawn, tips = lines.tips()
    vertex = np.stack([left[drawn], right[drawn]], axis=1).ravel()
    order = np.argsort(vertex, kind="stable")
    # Each end of an edge is compared with the next edge at its vertex, and the last with the first.
    is_last = np.diff(vertex[order], append=-1) != 0
    following = np.where(
        is_last, np.searchsorted(vertex[order], vertex[order]), 1 + np.arange(len(order))
    )
    other = np.empty_like(order)
    other[order] = order[following] // 2

    def gaps(ends: np.ndarray) -> np.ndarray:
        """How far each edge's two ends lie, in all, from the edges that they are compared with."""
        nearest = abs(ends.reshape(-1, 1) - tips[other]).min(axis=1)
        return np.asarray(nearest.reshape(-1, 2).sum(axis=1))

    turned = np.where((gaps(tips[:, ::-1]) < gaps(tips))[:, None], tips[:, ::-1], tips).ravel()
    spots = np.full((count, 2), np.nan)
    spots[vertex] = np.column_stack([turned.real, turned.imag])
    return spots


def _lone_pairs(left: Vertices, right: Vertices) -> int:
    """How many pairs of vertices are joined to each other alone. No geometry tells those apart."""
    pairs = np.unique(np.sort([left, right], axis=0), axis=1)
    return int((np.bincount(pairs.ravel())[pairs] == 1).all(axis=0).sum())


def _backward_edges(
    lines: _Polylines, spots: Coordinates, left: Vertices, right: Vertices
) -> list[int]:
    """The edges whose line starts nearer to their target and ends nearer to their source."""
    drawn, tips = lines.tips()
    ends = spots[np.stack([left[drawn], right[drawn]], axis=1)] @ [1, 1j]
    is_backward = abs(tips[:, ::-1] - ends).sum(axis=1) < abs(tips - ends).sum(axis=1)
    return list(drawn[is_backward].tolist())


def _paths(lines: _Polylines, frame: Frame) -> tuple[list[tuple[int, str]], bool]:
    """Each line's number and SVG path, twice if it leaves the map; and whether any does."""
    if not len(lines.points):
        return [], False
    points = continuous(frame, lines.points, lines.line_of_point)
    bounds = np.searchsorted(lines.line_of_point, np.arange(len(lines.edge_of_line) + 1)).tolist()
    numerals = list(map(str, frame.on_grid(points).ravel().tolist()))
    paths = [
        (line, "M" + " ".join(numerals[2 * bounds[line] : 2 * bounds[line + 1]]))
        for line in range(len(bounds) - 1)
    ]
    crossing = crossing_lines(frame, points, lines.line_of_point)
    for line, shift in crossing.items():
        again = frame.on_grid(points[bounds[line] : bounds[line + 1]] + np.array([shift, 0]))
        paths.append((line, "M" + " ".join(map(str, again.ravel().tolist()))))
    return paths, bool(crossing)


def _strokes(
    edges: AnswerEdges, edge_of_line: LineNumbers, paths: list[tuple[int, str]]
) -> list[Stroke]:
    sites = [edges.site_numbers[site] for site in edges.table["site"].to_pylist()]
    flags = edges.built.tolist(), edges.bridges.tolist(), edges.removed.tolist()
    looks = list(zip(sites, *flags, strict=True))
    alike: dict[tuple[int, bool, bool, bool], list[tuple[int, str]]] = defaultdict(list)
    for line, path in paths:
        edge = int(edge_of_line[line])
        alike[looks[edge]].append((edge, path))
    # The grey sites come first, so that the coloured ones are drawn over them.
    return [
        Stroke(*look, "".join(path for _, path in lines), [edge for edge, _ in lines])
        for look, lines in sorted(alike.items(), reverse=True)
    ]


def _left_out(names: list[str], is_placed: Mask, undrawn: int) -> list[str]:
    """A note that counts the vertices and edges which are not on the map, if there are any."""
    sentences = []
    if unplaced := [names[vertex][:40] for vertex in np.flatnonzero(~is_placed)]:
        subject = counted(len(unplaced), "vertex has", "vertices have")
        sentences.append(f"{subject} no place: {abridged_list(unplaced, _MOST_NAMED)}.")
    if undrawn:
        sentences.append(f"{counted(undrawn, 'edge is', 'edges are')} not drawn.")
    return [" ".join(sentences)] if sentences else []
