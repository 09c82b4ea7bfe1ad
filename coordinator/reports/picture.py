"""A collected answer as dots and lines, coloured by site. Positions are in percent."""

from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import Mask, Vertices
from associative_core.kernels.components import anchors
from coordinator.records import Run
from coordinator.reports.cells import printable
from coordinator.reports.edges import AnswerEdges
from coordinator.reports.layout import ASPECT, Points, lay_out
from site_protocol.rows import ENDS

WIDTHS = (300, 600, 1000, 2000, 4000, 8000)
"""Widths in pixels at each of which more names appear, as picture.css has them."""
_SCALES = {"small": 30, "medium": 250, "large": 1500, "huge": np.inf}
"""The classes by which picture.css sizes the marks, each with its most vertices."""
_LONGEST_LABEL = 22


class Dot(NamedTuple):
    """A vertex, and its place in the picture."""

    name: str
    label: str
    at: complex
    site: int | None
    """The place of its one site in the legend, if that is known."""
    shared: bool
    level: int
    """The first of the widths at which its label has room."""


class Line(NamedTuple):
    """An edge, and the places of its ends."""

    edge: dict[str, Any]
    start: complex
    end: complex
    site: int
    link: bool
    built: bool
    bridge: bool


class Picture(NamedTuple):
    """The drawing of a collected answer."""

    dots: list[Dot]
    lines: list[Line]
    scale: str
    badges: bool
    """Whether the names are few and short enough to stand inside the dots."""


def draw(answer: AnswerEdges) -> Picture | None:
    """The picture of an answer; None unless its edges were collected and the graph is small."""
    run, result = answer.run, answer.run.result
    if result is None or result.edges is None or result.shared_vertices is None:
        return None
    edges, (names, left, right) = answer.rows(len(answer)), answer.ends
    if not names:
        return None
    shared = np.array(list(map(set(result.shared_vertices).__contains__, names)), np.bool_)
    points = 100 * lay_out(len(names), left, right)
    marks = np.column_stack([_links(run, edges, left, right, shared), answer.built, answer.bridges])
    lines = [
        Line(edge, points[u], points[v], answer.site_numbers[edge["site"]], *flags)
        for edge, u, v, flags in zip(edges, left, right, marks.tolist(), strict=True)
    ]
    # The vertices that the question names are labelled before the hubs.
    degrees = np.bincount(np.concatenate([left, right]), minlength=len(names))
    degrees += [len(names) * (name in answer.marked) for name in names]
    dots = _dots(names, points, shared, degrees, lines)
    scale = next(scale for scale, most in _SCALES.items() if len(names) <= most)
    badges = scale == "small" and all(len(dot.label) <= 2 for dot in dots)
    return Picture(dots, lines, scale, badges)


def _links(
    run: Run, edges: list[dict[str, Any]], left: Vertices, right: Vertices, shared: Mask
) -> Mask:
    """Which edges join two fragments, for the problems that grow fragments as an MST does."""
    if run.problem not in ("mst", "clusters"):
        return np.zeros(len(edges), np.bool_)
    sign = -1 if run.options.get("maximum") else 1
    order = sorted(range(len(edges)), key=lambda row: sign * edges[row]["weight"])
    anchor = anchors(left[order], right[order], shared)
    return np.asarray(anchor[left] != anchor[right])


def _dots(
    names: list[str], points: Points, shared: Mask, degrees: np.ndarray, lines: list[Line]
) -> list[Dot]:
    owner = {line.edge[end]: line.site for line in lines for end in ENDS}
    labels = [_shortened(printable(name)) for name in names]
    levels = _levels(points, np.array([len(label) for label in labels]), degrees)
    return [
        Dot(name, label, point, None if is_shared else owner.get(name), is_shared, level)
        for name, label, point, is_shared, level in zip(
            names, labels, points.tolist(), shared.tolist(), levels, strict=True
        )
    ]


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def _levels(points: Points, lengths: np.ndarray, degrees: np.ndarray) -> list[int]:
    """The first of `WIDTHS` at which each label keeps clear of the others. Hubs choose first."""
    levels = np.full(len(points), len(WIDTHS))
    hubs_first = np.argsort(-degrees, kind="stable")
    for level, width in enumerate(WIDTHS):
        x, y = points.real * width / 100, points.imag * width / 100 / ASPECT
        # Where the dots are crowded, more than a few labels would hide the tree.
        crowded = width**2 / ASPECT / len(points) < 3000
        wanted, gap = (hubs_first[: width**2 // 12000], 12) if crowded else (hubs_first, 0)
        reach, free = 3.8 * lengths + 2 + gap / 2, np.ones(len(points), np.bool_)
        for vertex in wanted[np.argsort(levels[wanted] >= level, kind="stable")]:
            if free[vertex] or levels[vertex] < level:
                levels[vertex] = min(level, levels[vertex])
                apart = abs(x - x[vertex]) > reach + reach[vertex]
                free &= apart | (abs(y - y[vertex]) > 14 + gap)
    return list(levels.tolist())
