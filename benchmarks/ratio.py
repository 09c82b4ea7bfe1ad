"""One line of a benchmark, and how it is timed."""

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

Work = Callable[[], object]


class Ratio(NamedTuple):
    """Our figure beside a peer's. Less is better for both."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float | None
    """The least acceptable `theirs / ours`, or None for a figure that is only reported."""
    unit: str = "s"

    @property
    def value(self) -> float:
        return self.theirs / self.ours

    @property
    def missed(self) -> bool:
        return self.target is not None and self.value < self.target


def seconds(work: Work) -> float:
    """The wall-clock time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*rivals: Work, turns: int = 5, before: Work = lambda: None) -> list[float]:
    """The median time of each rival. They take turns, so that noise falls on all alike.

    `before` runs ahead of each call, and is not timed.
    """
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(turns):
        for work, own in zip(rivals, times, strict=True):
            before()
            own.append(seconds(work))
    return list(map(median, times))
