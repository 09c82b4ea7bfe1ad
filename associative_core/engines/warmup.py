"""Loading the kernels' machine code before anyone waits for it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from associative_core.engines.fast import FastEngine
from associative_core.engines.forest import Forest
from associative_core.graph import Graph
from associative_core.jit import LARGE, NotCachedError, running


def load_forest_kernels() -> None:
    """Answer the MST queries on a graph that is large enough to need machine code."""
    engine = FastEngine(ring := _large_ring())
    engine.link_forest(engine.fragments(ring.left < 2))


def load_revision_kernels() -> None:
    """Follow a small change in a graph that is large enough to need machine code."""
    ring = _large_ring()
    Forest.of(ring).revised(ring.take(np.arange(LARGE).clip(1)))


def _large_ring() -> Graph:
    vertices = np.arange(LARGE, dtype=np.int32)
    return Graph(LARGE, vertices, np.roll(vertices, 1), np.sqrt(vertices))


def from_cache(*steps: Callable[[], None]) -> None:
    """Take these steps as far as that needs no compiling. No other thread may be at work."""
    with running("cached"), suppress(NotCachedError):
        for step in steps:
            step()


@contextmanager
def in_background(*steps: Callable[[], None], after: float = 0) -> Iterator[None]:
    """Take these steps in another thread, starting `after` so many seconds.

    Leaving the block drops the steps that have not begun, and waits for the one under way: a
    process that exits while LLVM is at work may crash.
    """
    is_over = threading.Event()

    def work() -> None:
        is_over.wait(after)
        for step in steps:
            if not is_over.is_set():
                step()

    thread = threading.Thread(target=work, name="warm-up")
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
