"""Ten times the rows, and ten times the sites, each beside the smaller federation."""

from collections.abc import Iterator

from benchmarks.federation import change, running, stored
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio, medians
from fedmst import Mst

ROWS_PER_SITE = 100_000
TARGET = 1 / 12


def measure() -> Iterator[Ratio]:
    for shape in "road-like", "random":
        base = _run(shape, 4, ROWS_PER_SITE)
        for what, size in ("rows", (4, 10 * ROWS_PER_SITE)), ("sites", (40, ROWS_PER_SITE)):
            work, peer = f"Ten times the {what}, {shape}", "4 sites of 100,000 rows"
            time, memory = _run(shape, *size)
            yield Ratio(f"{work}: time", peer, time, base[0], TARGET)
            yield Ratio(f"{work}: memory", peer, memory, base[1], TARGET, "B")


def _run(shape: str, sites: int, rows: int) -> tuple[float, int]:
    """The seconds for a run on tables just changed, and the peak memory of all the processes."""
    with stored(SHAPES[shape](sites * rows, sites).tables()) as tables, running(tables) as services:
        question = Mst(collect=False)
        (time,) = medians(lambda: services.client.solve(question), before=lambda: change(tables))
        return time, services.memory()
