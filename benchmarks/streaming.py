"""A site's peak memory on 30 million rows among a million vertices."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from associative_core.graph import Graph
from associative_core.kernels.forest import spanning_forest
from benchmarks.federation import peak_memory, running, stored
from benchmarks.graphs import HEAVIEST, Dealt
from benchmarks.ratio import Ratio
from fedmst import Mst

ROWS, VERTICES = 30_000_000, 1_000_000


def measure() -> Iterator[Ratio]:
    rng = np.random.default_rng(0)
    ends = rng.integers(VERTICES, size=(2, ROWS), dtype=np.int32)
    graph = Graph(VERTICES, *ends, rng.integers(HEAVIEST, size=ROWS))
    total = graph.weight[spanning_forest(graph)].sum()
    for text in False, True:
        edges: list[pa.Table] = Dealt(graph, np.zeros(ROWS, np.int8)).tables(text)
        with stored(edges) as tables, running(tables) as (client, (site,), _):
            run = client.solve(Mst(collect=False))
            assert (run.result.total_weight, run.disclosure.rows) == (total, ROWS)
            ids = "text" if text else "integer"
            work = f"30M rows in SQLite, {ids} ids, in {run.cost.seconds:.1f} s: the site's memory"
            yield Ratio(work, "1 GiB", peak_memory(site), 2**30, 1, "B")
