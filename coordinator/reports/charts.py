"""Where the marks of a report's charts go. Positions are in percent, so a chart fits any width."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

from coordinator.records import Contender, Cost, Disclosure, Span
from coordinator.reports.cells import Priced, priced
from coordinator.reports.tables import MODELS

_HEIGHT = 300
_WIDTHS = {"narrow": 280, "wide": 600}
"""The plot's least width in pixels, on the two kinds of screen that charts.css tells apart."""
_SPOTS = [(9, -9), (9, 16), (-9, 16), (-9, -9)]
_SPOTS += [(dx, dy) for up in range(24, 130, 15) for dy in (-up, up + 7) for dx in (12, -12)]
"""Where a label may stand, in pixels from its point, the best first. A line joins the two."""


class Lane(NamedTuple):
    """The rounds that asked one query in one phase."""

    phase: str
    query: str
    spans: list[Span]


class Mark(NamedTuple):
    """One or more methods at one point of the plot."""

    lines: list[Contender]
    x: float
    y: float


class Label(NamedTuple):
    """The text beside a mark, and how far from it that stands."""

    mark: Mark
    text: str
    dx: int
    dy: int


class Plot(NamedTuple):
    """The chart of a comparison, with one mark for each method."""

    marks: list[Mark]
    labels: dict[str, list[Label]]
    """The labels of the marks, for each kind of screen."""
    sieves: list[tuple[Mark, Mark]]
    """Steps from one band count to the next."""
    across: dict[int, float]
    up: dict[int, float]
    floor: float


class Bar(NamedTuple):
    """One method under one cost model."""

    line: Contender
    cell: Priced
    length: float


def model_bars(contenders: list[Contender]) -> tuple[dict[str, list[Bar]], bool]:
    """A bar for each method under each model's title, and whether their lengths are logarithms."""
    ran = [(line, line.cost) for line in contenders if line.cost]
    messages = [cost.messages for _, cost in ran]
    is_logarithmic = max(messages) > 100 * min(messages)
    panels = {}
    for model, title in MODELS.items():
        cells = [priced(model, cost, cost) for _, cost in ran]
        sizes = [math.log1p(cell.value) if is_logarithmic else cell.value for cell in cells]
        panels[title] = [
            Bar(line, cell, 100 * size / (max(sizes) or 1))
            for (line, _), cell, size in zip(ran, cells, sizes, strict=True)
        ]
    return panels, is_logarithmic


def lanes(cost: Cost) -> list[Lane]:
    """The rows of the timeline: one for each kind of query in each phase."""
    found: dict[tuple[str, str], list[Span]] = {}
    for span in cost.timeline:
        found.setdefault((span.phase, span.query), []).append(span)
    return [Lane(*kind, spans) for kind, spans in found.items()]


def plot(contenders: list[Contender], shown: Disclosure) -> Plot:
    """Rounds on a logarithmic scale, against edges shown."""

    def point(line: Contender) -> tuple[int, int]:
        return line.cost.rounds if line.cost else 1, line.candidates or 0

    def x(rounds: int) -> float:
        return 4 + 92 * math.log(rounds) / math.log(across[-1])

    def y(edges: int) -> float:
        return 100 - 100 * edges / up[-1]

    lines = sorted((line for line in contenders if line.cost), key=point)
    across, up = _log_ticks(point(lines[-1])[0]), _ticks(shown.rows)
    marks = [Mark(list(same), x(at[0]), y(at[1])) for at, same in groupby(lines, point)]
    floor = Label(Mark([], 0, y(shown.floor or 0)), f"floor {shown.floor or 0:,}", 2, -6)
    labels = {screen: _labels(marks, width, floor) for screen, width in _WIDTHS.items()}
    by_bands = {line.bands or 1: m for m in marks for line in m.lines if line.algorithm == "sieve"}
    sieves = list(pairwise(by_bands[bands] for bands in sorted(by_bands)))
    axes = {tick: x(tick) for tick in across}, {tick: y(tick) for tick in up}
    return Plot(marks, labels, sieves, *axes, floor.mark.y)


def _ticks(most: int) -> list[int]:
    """Round numbers from 0 to past the most."""
    steps = (digit * 10**power for power in range(20) for digit in (1, 2, 5))
    step = next(step for step in steps if 6 * step > most)
    return list(range(0, most + step + 1, step))


def _log_ticks(most: int) -> list[int]:
    digits = (1, 2, 5) if most <= 100 else (1,)
    ticks = [digit * 10**power for power in range(20) for digit in digits]
    return ticks[: max(sum(tick < most for tick in ticks), 1) + 1]


def _names(lines: list[Contender]) -> str:
    names = [line.name + " (predicted)" * line.predicted for line in lines if not line.bands]
    bands = [str(line.bands) for line in lines if line.bands]
    return ", ".join([*names, *([f"B={','.join(bands)}"] if bands else [])])


def _labels(marks: list[Mark], width: int, floor: Label) -> list[Label]:
    """Place each label at the best spot in the plot that is clear of other labels and points."""

    def box(label: Label) -> tuple[float, float, float]:
        length = 7 * len(label.text) + 8
        left = label.mark.x * width / 100 + label.dx - length * (label.dx < 0)
        return left, left + length, label.mark.y * _HEIGHT / 100 + label.dy

    def faults(label: Label) -> tuple[bool, int]:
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
        placed.append(min((Label(mark, _names(mark.lines), *s) for s in _SPOTS), key=faults))
    return placed[1:]
