"""Where the marks of a report's charts go. Positions are in percent, so a chart fits any width."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

from coordinator.problems.base import Showing
from coordinator.records import Contender, Cost, Disclosure, Span
from coordinator.reports.cells import Priced, priced
from coordinator.reports.comparison import name_with_basis
from coordinator.reports.tables import MODELS

_HEIGHT = 300
_WIDTHS = {"narrow": 280, "wide": 600}
"""The plot's least width in pixels, on the two kinds of screen that charts.css tells apart."""
_SPOTS = [(9, -9), (9, 16), (-9, 16), (-9, -9)]
_SPOTS += [(dx, dy) for up in range(24, 130, 15) for dy in (-up, up + 7) for dx in (12, -12)]
"""Where a label may stand, in pixels from its point, the best first. A line joins the two."""


class TimelineRow(NamedTuple):
    """The rounds that asked one query in one phase."""

    phase: str
    query: str
    spans: list[Span]


class Mark(NamedTuple):
    """One or more methods at one point of the plot."""

    methods: list[Contender]
    x: float
    y: float


class MarkLabel(NamedTuple):
    """The text beside a mark, and how far from it that stands."""

    mark: Mark
    text: str
    dx: int
    dy: int


class Plot(NamedTuple):
    """The chart of a comparison, with one mark for each method."""

    marks: list[Mark]
    labels: dict[str, list[MarkLabel]]
    """The labels of the marks, for each kind of screen."""
    sieves: list[tuple[Mark, Mark]]
    """Steps from one band count to the next."""
    x_ticks: dict[int, float]
    """Where each marked number of rounds lies."""
    y_ticks: dict[int, float]
    """Where each marked number of edges lies."""
    floor_y: float


class PoolingBar(NamedTuple):
    """One count of a disclosure."""

    title: str
    value: int
    style: str
    length: float


class ModelBar(NamedTuple):
    """One method under one cost model."""

    method: Contender
    cell: Priced
    length: float


def pooling_bars(shown: Disclosure, kind: Showing) -> list[PoolingBar]:
    """What the sites showed, beside the rows that pooling would show."""
    bars = [("Pooling", shown.rows, "pooled")]
    if shown.edges != (0 if kind == "costs" else shown.candidates):
        bars.append(("Disclosed in all", shown.edges, "disclosed"))
    if kind == "costs":
        bars.append(("Costs sent", shown.distances, "shown"))
    else:
        bars.append(("Edges shown", shown.candidates, "shown"))
    if shown.floor is not None:
        bars.append(("Floor", shown.floor, "floor"))
    longest = max(count for _, count, _ in bars)  # There may be more costs than rows.
    return [PoolingBar(title, count, style, 100 * count / longest) for title, count, style in bars]


def model_bars(contenders: list[Contender]) -> tuple[dict[str, list[ModelBar]], bool]:
    """A bar for each method under each model's title, and whether their lengths are logarithms."""
    ran = [(method, method.cost) for method in contenders if method.cost]
    messages = [cost.messages for _, cost in ran]
    is_logarithmic = max(messages) > 100 * min(messages)
    panels = {}
    for model, title in MODELS.items():
        cells = [priced(model, cost, cost) for _, cost in ran]
        sizes = [math.log1p(cell.value) if is_logarithmic else cell.value for cell in cells]
        panels[title] = [
            ModelBar(method, cell, 100 * size / (max(sizes) or 1))
            for (method, _), cell, size in zip(ran, cells, sizes, strict=True)
        ]
    return panels, is_logarithmic


def timeline_rows(cost: Cost) -> list[TimelineRow]:
    """The rows of the timeline: one for each kind of query in each phase."""
    found: dict[tuple[str, str], list[Span]] = {}
    for span in cost.timeline:
        found.setdefault((span.phase, span.query), []).append(span)
    return [TimelineRow(*kind, spans) for kind, spans in found.items()]


def plot(contenders: list[Contender], shown: Disclosure) -> Plot:
    """Rounds on a logarithmic scale, against edges shown."""

    def point(method: Contender) -> tuple[int, int]:
        return method.cost.rounds if method.cost else 1, method.candidates or 0

    def x(rounds: int) -> float:
        return 4 + 92 * math.log(rounds) / math.log(x_ticks[-1])

    def y(edges: int) -> float:
        return 100 - 100 * edges / y_ticks[-1]

    methods = sorted((method for method in contenders if method.cost), key=point)
    x_ticks, y_ticks = _log_ticks(point(methods[-1])[0]), _ticks(shown.rows)
    marks = [Mark(list(same), x(at[0]), y(at[1])) for at, same in groupby(methods, point)]
    floor = MarkLabel(Mark([], 0, y(shown.floor or 0)), f"floor {shown.floor or 0:,}", 2, -6)
    labels = {screen: _labels(marks, width, floor) for screen, width in _WIDTHS.items()}
    by_bands = {
        method.bands or 1: m for m in marks for method in m.methods if method.algorithm == "sieve"
    }
    sieves = list(pairwise(by_bands[bands] for bands in sorted(by_bands)))
    axes = {tick: x(tick) for tick in x_ticks}, {tick: y(tick) for tick in y_ticks}
    return Plot(marks, labels, sieves, *axes, floor.mark.y)


def _ticks(most: int) -> list[int]:
    """Round numbers from 0 to past the most."""
    steps = (digit * 10**power for power in range(20) for digit in (1, 2, 5))
    step = next(step for step in steps if 6 * step > most)
    return list(range(0, most + step + 1, step))


def _log_ticks(most: int) -> list[int]:
    """Round numbers for a logarithmic axis, from 1 to at least the most."""
    digits = (1, 2, 5) if most <= 100 else (1,)
    ticks = [digit * 10**power for power in range(20) for digit in digits]
    return ticks[: max(sum(tick < most for tick in ticks), 1) + 1]


def _names(methods: list[Contender]) -> str:
    names = [name_with_basis(method) for method in methods if not method.bands]
    bands = [str(method.bands) for method in methods if method.bands]
    return ", ".join([*names, *([f"B={','.join(bands)}"] if bands else [])])


def _labels(marks: list[Mark], width: int, floor: MarkLabel) -> list[MarkLabel]:
    """Place each label at the best spot in the plot that is clear of other labels and points."""

    def box(label: MarkLabel) -> tuple[float, float, float]:
        """The label's left and right ends and its baseline, in pixels."""
        length = 7 * len(label.text) + 8
        left = label.mark.x * width / 100 + label.dx - length * (label.dx < 0)
        return left, left + length, label.mark.y * _HEIGHT / 100 + label.dy

    def faults(label: MarkLabel) -> tuple[bool, int]:
        """Whether the label leaves the plot, and how many labels and points it comes near."""
        left, right, base = box(label)
        hits = sum(a < right and left < b and abs(c - base) < 14 for a, b, c in map(box, placed))
        # Another point that is as near as its own would seem to be the one that is meant.
        others = [
            point for mark, point in zip(marks, points, strict=True) if mark is not label.mark
        ]
        hits += sum(left - 12 < x < right + 12 and base - 22 < y < base + 12 for x, y in others)
        return left < 0 or right > width + 10 or not 0 < base <= _HEIGHT, hits

    points = [(mark.x * width / 100, mark.y * _HEIGHT / 100) for mark in marks]
    placed = [floor]
    for mark in marks:
        placed.append(min((MarkLabel(mark, _names(mark.methods), *s) for s in _SPOTS), key=faults))
    return placed[1:]
