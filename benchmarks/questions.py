"""The other problems beside `mst`, beside a tenth of the edges, and beside NetworkX."""

import multiprocessing
from collections.abc import Iterator
from functools import partial
from multiprocessing.pool import Pool

import networkx as nx
import pyarrow as pa

import fedmst
from benchmarks.federation import change, running, stored
from benchmarks.graphs import SHAPES, rooted
from benchmarks.ratio import Ratio, medians, seconds
from fedmst import Arborescence, Bottleneck, Clusters, DegreeLimit, Mst, Verify

EDGES, SITES = 1_000_000, 4
NETWORKX_SECONDS = 60


def measure() -> Iterator[Ratio]:
    for shape in "road-like", "random":
        small, large = _times(shape, EDGES // 10), _times(shape, EDGES)
        for problem in "verify", "degree", "clusters", "bottleneck":
            yield Ratio(f"{problem}, 1M edges, {shape}", "mst", large[problem], large["mst"], 1 / 3)
        for problem, time in large.items():
            work = f"{problem}, 1M edges, {shape}"
            yield Ratio(work, "itself on 100,000", time, small[problem], 1 / 15)
    yield _beside_networkx()


def _times(shape: str, edges: int) -> dict[str, float]:
    """Over running services on SQLite, with the tables just changed."""
    dealt = SHAPES[shape](edges, SITES)
    last, times = dealt.graph.vertex_count - 1, {}
    with stored(dealt.tables()) as tables, running(tables) as (client, *_):
        questions = {
            "mst": Mst(collect=False),
            "verify": Verify(run=client.solve(Mst(collect=False)).id),
            "degree": DegreeLimit(vertex=last // 3, at_most=1, collect=False),
            "clusters": Clusters(k=100, collect=False),
            "bottleneck": Bottleneck(source=0, target=last),
        }
        for name, question in questions.items():
            (times[name],) = medians(
                partial(client.solve, question), before=partial(change, tables)
            )
    with stored(rooted(shape, edges)) as tables, running(tables) as (client, *_):
        question = Arborescence(root=-1, collect=False)
        assert client.solve(question).result.feasible
        solve = partial(client.solve, question)
        (times["arborescence"],) = medians(solve, turns=3, before=partial(change, tables))
    return times


def _beside_networkx() -> Ratio:
    """The arcs grow by half until NetworkX takes more than a minute."""
    arcs, ratio = 2000, None
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        while found := _within_a_minute(pool, tables := rooted("random", arcs)):
            question = Arborescence(root=-1)
            assert fedmst.solve(tables, question).result.total_weight == found[0]
            ours = seconds(partial(fedmst.solve, tables, question))
            work = f"arborescence, {sum(map(len, tables)):,} arcs at 4 sites in one process"
            ratio, arcs = Ratio(work, "NetworkX, pooled", ours, found[1], 20), arcs * 3 // 2
    assert ratio
    return ratio


def _within_a_minute(pool: Pool, tables: list[pa.Table]) -> tuple[int, float] | None:
    rows = list(zip(*pa.concat_tables(tables).to_pydict().values(), strict=True))
    try:
        return pool.apply_async(_networkx, [rows]).get(NETWORKX_SECONDS)
    except multiprocessing.TimeoutError:
        return None


def _networkx(rows: list[tuple[int, int, int]]) -> tuple[int, float]:
    graph, found = nx.DiGraph(), []
    graph.add_weighted_edges_from(rows)
    time = seconds(lambda: found.append(nx.minimum_spanning_arborescence(graph)))
    return int(found[0].size("weight")), time
