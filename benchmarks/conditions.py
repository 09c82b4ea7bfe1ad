"""Runs under ever new conditions on four running sites of a million unchanged rows each."""

from collections.abc import Iterator, Sequence
from itertools import count

import httpx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import pooling
from benchmarks.federation import Table, peak_memory, running, stored
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio, medians
from fedmst import Mst
from fedmst.processes import Service

SITES, ROWS, TURNS, RUNS = 4, 4_000_000, 3, 10
CAPACITIES = 1000
"""A capacity is below this. Each new test keeps about seven rows in ten."""


def measure() -> Iterator[Ratio]:
    for shape in SHAPES:
        yield from compare(shape, ROWS)


def compare(shape: str, rows: int) -> Iterator[Ratio]:
    random = np.random.default_rng(0)
    edges = [
        own.append_column("capacity", pa.array(random.integers(CAPACITIES, size=len(own))))
        for own in SHAPES[shape](rows, SITES).tables()
    ]
    least, totals = count(300), {}
    with stored(edges) as tables, running(tables, site_flags=["--attributes", "capacity"]) as up:

        def ours() -> None:
            question = Mst(where=[f"capacity>={(capacity := next(least))}"], collect=False)
            totals[capacity] = up.client.solve(question).result.total_weight

        def theirs() -> None:
            assert _pooled_total(tables, max(totals)) == totals[max(totals)]

        ours()
        peak_before, read_before = list(map(peak_memory, up.sites)), _reads(up.sites)
        for _ in range(RUNS):
            ours()
        peaks = zip(map(peak_memory, up.sites), peak_before, strict=True)
        after, before = max(peaks, key=lambda pair: pair[0] / pair[1])
        time, peer_time = medians(ours, theirs, turns=TURNS)
        reads = _reads(up.sites)
    yield Ratio(f"A new condition: {shape}", "pandas and SciPy", time, peer_time, 10)
    yield Ratio(
        f"A site's peak after {RUNS} more: {shape}", "the first", after, before, 1 / 1.5, "B"
    )
    yield Ratio(f"Reads in all runs: {shape}", "the first run", reads, read_before, 1, "reads")


def _pooled_total(tables: Sequence[Table], capacity: int) -> int:
    pooled = pooling.with_pandas(tables)
    return pooling.total(pooled.filter(pc.greater_equal(pooled["capacity"], capacity)))


def _reads(sites: Sequence[Service]) -> int:
    """How often the sites have read their tables, by their metrics."""
    pages = (httpx.get(f"{site.url}/metrics", trust_env=False).text for site in sites)
    return sum(int(page.partition("\nfedmst_site_reads_total ")[2].split(".")[0]) for page in pages)
