"""5,000 mixed runs under a daily cap, with changing tables and pruning: the end beside the start.

Only a third of the runs are pruned, so that the day's log grows all the while.
"""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from statistics import mean

import numpy as np
import psutil

from benchmarks.federation import Running, running, stored
from benchmarks.graphs import road
from benchmarks.ratio import Ratio, seconds
from benchmarks.state import change_rows
from coordinator.problems.base import Question
from fedmst import Bottleneck, Clusters, Distances, Mst, ShortestPath
from site_agent.state import store
from site_agent.state.journal import DAY

SITES, ROWS, RUNS, EARLY = 3, 6000, 5000, 500
CAP = "--max-edges-per-day", 100_000_000
ALLOWED = 1 / 1.2


def measure(runs: int = RUNS, early: int = EARLY) -> Iterator[Ratio]:
    rng, dealt = np.random.default_rng(8), road(ROWS, SITES)
    times, memory, starts = [], [], []
    with stored(dealt.tables()) as tables, running(tables, site_flags=CAP) as services:
        for number in range(1, runs + 1):
            if number % 7 == 0:
                change_rows(tables[number % SITES], 5, rng)
            question = _question(number, *map(str, rng.choice(dealt.graph.vertex_count, 2, False)))
            starts.append(time.time())
            times.append(seconds(partial(services.client.solve, question)))
            if number % (early // 2) == 0:
                _prune(services, before=starts[number // 3])
            if number in (early, runs):
                memory.append(
                    [_resident(s.process.pid) for s in (services.coordinator, *services.sites)]
                )
    work, peer = f"After {runs:,} mixed runs", f"after {early}"
    first, last = (mean(times[end - early // 2 : end]) for end in (early, runs))
    yield Ratio(f"{work}: mean time of the last {early // 2}", peer, last, first, ALLOWED)
    (hub_then, *sites_then), (hub, *sites) = memory
    yield Ratio(f"{work}: the coordinator's memory", peer, hub, hub_then, ALLOWED, "B")
    yield Ratio(f"{work}: the sites' memory", peer, sum(sites), sum(sites_then), ALLOWED, "B")


def _question(number: int, source: str, target: str) -> Question:
    questions = [
        Mst(),
        ShortestPath(source=source, target=target),
        Mst(algorithm="links", collect=False),
        Distances(source=source, within=2_000_000),
        Clusters(k=2 + number % 9),
        ShortestPath(source=target, target=source),
        Mst(maximum=True, collect=False),
        Bottleneck(source=source, target=target),
        Distances(source=source, collect=False),
        Mst(collect=False),
    ]
    return questions[number % len(questions)]


def _prune(services: Running, before: float) -> None:
    """A site keeps a run for at least a day, so its earlier runs are first made older than that."""
    assert services.client.prune((time.time() - before) / DAY)
    for site in services.sites:
        with closing(sqlite3.connect(site.folder / store.FILE, timeout=30)) as db, db:
            db.execute("UPDATE audit SET time = time - ? WHERE time < ?", (2 * DAY, before))
        with closing(store.open_database(site.folder)) as database:
            assert store.prune(database, 1)


def _resident(process: int) -> int:
    return psutil.Process(process).memory_info().rss
