"""Frequent questions about routes on running sites: many at once, one alone, and a short one."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import uvloop
from scipy.sparse.csgraph import dijkstra

from benchmarks import bare, pooling
from benchmarks.federation import Running, Table, peak_memory, running, stored
from benchmarks.graphs import airlines, by_airline, road
from benchmarks.ratio import Ratio, medians, seconds
from fedmst import Matrix, ShortestPath

PEER, SAMPLE = "read_sql and SciPy", 21


def measure(rows: int = 1_000_000, pairs: int = 1000) -> Iterator[Ratio]:
    routes = airlines(8)
    ports = np.union1d(routes["source"], routes["target"])
    random = np.random.default_rng(0)
    with stored(list(by_airline(routes).values())) as tables, running(tables) as services:
        ends = (random.choice(ports, 100, replace=False).tolist() for _ in range(2))
        question = Matrix(sources=next(ends), targets=next(ends))
        work = "100 × 100 matrix, 8 airlines"
        yield Ratio(work, PEER, *_beside_pooling(services, tables, question, turns=5), 1 / 20)
        yield Ratio(
            work, "the target", services.client.solve(question).cost.rounds, 12, 1, "rounds"
        )
        listed = random.choice(ports, (pairs, 2)).tolist()
        yield _listed_pairs(services, listed)
        yield _one_route(services, listed[:SAMPLE])
    yield from _on_roads(rows)


def _beside_pooling(
    services: Running, tables: Sequence[Table], question: Matrix, turns: int
) -> list[float]:
    """Our time and the peer's, for the same costs."""

    def pool() -> np.ndarray:
        edges = pooling.with_pandas(tables)
        sources, targets = (
            _numbers(edges, names) for names in (question.sources, question.targets)
        )
        return dijkstra(pooling.matrix(edges), directed=False, indices=sources)[:, targets]

    ask = partial(services.client.solve, question)
    costs = ask().to_arrow()["cost"].cast(pa.float64()).fill_null(np.inf)
    assert np.array_equal(costs, pool().ravel())
    return medians(ask, pool, turns=turns)


def _numbers(edges: pa.Table, names: list[str]) -> np.ndarray:
    """The numbers that `pooling.matrix` gives these vertices."""
    if edges["source"].type == pa.int64():
        return np.array(names, np.int64)
    every = pa.chunked_array([*edges["source"].chunks, *edges["target"].chunks]).unique()
    return pc.index_in(pa.array(names, every.type), every).to_numpy()


def _listed_pairs(services: Running, pairs: list[list[str]]) -> Ratio:
    ask = partial(services.client.solve, Matrix(pairs=pairs))
    costs = ask().result.costs

    def one_by_one() -> None:
        for source, target in pairs:
            run = services.client.solve(ShortestPath(source=source, target=target, collect=False))
            assert run.result.total_cost == costs[source][target]

    work, peer = f"{len(pairs):,} random pairs, 8 airlines", f"{len(pairs):,} runs of path"
    return Ratio(work, peer, *medians(ask, turns=3), seconds(one_by_one), 50)


def _one_route(services: Running, pairs: list[list[str]]) -> Ratio:
    """The peer sends as many messages in each round, of the same size, to services that echo."""
    ours, theirs = [], []
    with ExitStack() as stack:
        urls = [stack.enter_context(bare.service()) for _ in services.sites]
        for source, target in pairs:
            question = ShortestPath(source=source, target=target, collect=False)
            ours.append((cost := services.client.solve(question).cost).seconds)
            rounds = [(span.messages, span.bytes) for span in cost.timeline]
            theirs.append(uvloop.run(bare.echoed_rounds(urls, rounds)))
    peer = "bare httpx and FastAPI"
    return Ratio("One path, 8 airlines", peer, median(ours), median(theirs), 1 / 1.4)


def _on_roads(rows: int) -> Iterator[Ratio]:
    short = []
    for own_rows in rows // 10, rows:
        dealt = road(4 * own_rows, 4)
        count, random = dealt.graph.vertex_count, np.random.default_rng(0)
        with stored(dealt.tables()) as tables, running(tables) as services:
            # From a vertex to the tenth after it in its row of the grid.
            side = round(count**0.5)
            starts = random.integers(side, size=SAMPLE) * side + random.integers(
                side - 10, size=SAMPLE
            )
            questions = [
                ShortestPath(source=u, target=u + 10, collect=False) for u in starts.tolist()
            ]
            for _ in range(2):  # The first time reads the tables, and loads the machine code.
                times = [
                    seconds(partial(services.client.solve, question)) for question in questions
                ]
            short.append(median(times))
            if own_rows == rows:
                ends = (random.choice(count, 20, replace=False).tolist() for _ in range(2))
                question = Matrix(sources=next(ends), targets=next(ends))
                work = f"20 × 20 matrix, four sites of {rows:,} road-like rows"
                yield Ratio(work, PEER, *_beside_pooling(services, tables, question, turns=3), 1)
                most = max(map(peak_memory, services.sites))
                yield Ratio("The same: one site's memory", "the target", most, 2**30, 1, "B")
    work = f"A route to a vertex ten edges away, sites of {rows:,} rows"
    yield Ratio(work, f"the same on {rows // 10:,}", short[1], short[0], 1 / 1.5)
