"""`mst` on four sites of a million rows after 100 rows changed at one, beside no change."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks import pooling
from benchmarks.federation import Table, running, stored
from benchmarks.graphs import HEAVIEST, SHAPES
from benchmarks.ratio import Ratio, seconds
from fedmst import Mst

SITES, ROWS, CHANGED, TURNS = 4, 4_000_000, 100, 9
QUESTION = Mst(collect=False)


def measure() -> Iterator[Ratio]:
    for shape in "road-like", "random":
        edges = SHAPES[shape](ROWS, SITES).tables()
        with stored(edges) as tables, running(tables) as (client, *_):
            rng = np.random.default_rng(5)
            client.solve(QUESTION)
            for what, change in ("new weights", _reweigh), ("rows replaced", _replace):
                changed, unchanged = [], []
                for _ in range(TURNS):
                    rows = 1 + rng.choice(len(edges[1]), CHANGED, replace=False)
                    change(tables[1], f"rowid IN ({', '.join(map(str, rows))})")
                    changed.append(seconds(lambda: client.solve(QUESTION)))
                    unchanged.append(seconds(lambda: client.solve(QUESTION)))
                work = f"{CHANGED} {what} at one site, {shape}"
                yield Ratio(work, "no change", median(changed), median(unchanged), 1 / 3)
            total = client.solve(QUESTION).result.total_weight
            assert total == pooling.total(pooling.with_adbc(tables))


_OTHER_WEIGHT = f"1 + weight * 7919 % {HEAVIEST - 1}"


def _reweigh(table: Table, rows: str) -> None:
    table.execute(f"UPDATE {table.name} SET weight = {_OTHER_WEIGHT} WHERE {rows}")


def _replace(table: Table, rows: str) -> None:
    """Delete the rows, and add them at the end, turned round and with other weights."""
    new_rows = f"SELECT target, source, {_OTHER_WEIGHT} FROM {table.name} WHERE {rows}"
    table.execute(f"INSERT INTO {table.name} {new_rows}")
    table.execute(f"DELETE FROM {table.name} WHERE {rows}")
