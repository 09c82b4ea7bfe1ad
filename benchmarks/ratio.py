"""One line of a benchmark, and how it is timed."""

import time
from collections.abc import Callable
from typing import NamedTuple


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


def seconds(
    work: Callable[[], object], repeat: int = 3, before: Callable[[], object] = lambda: None
) -> float:
    """The best wall-clock time of several calls. `before` runs ahead of each, untimed."""
    times = []
    for _ in range(repeat):
        before()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
