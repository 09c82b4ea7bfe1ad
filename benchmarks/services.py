"""Four running sites of a million rows each, beside pooling their tables."""

from collections.abc import Iterator, Sequence
from itertools import product
from statistics import median

from benchmarks import pooling
from benchmarks.federation import POSTGRES, Table, change, running, stored
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio, medians, seconds
from fedmst import Mst
from site_protocol.wire.encoding import table_to_bytes

SITES, ROWS, TURNS = 4, 4_000_000, 3
QUESTION = Mst(collect=False)


def measure() -> Iterator[Ratio]:
    if not POSTGRES:
        print("FEDMST_TEST_POSTGRES names no server, so only SQLite is measured.")
    for postgres, shape, text in product({False, bool(POSTGRES)}, SHAPES, (False, True)):
        yield from compare(shape, text, postgres)


def compare(shape: str, text: bool, postgres: bool) -> Iterator[Ratio]:
    case = f"{'PostgreSQL' if postgres else 'SQLite'}, {shape}, {'text' if text else 'integer'} ids"
    edges = SHAPES[shape](ROWS, SITES).tables(text)
    with stored(edges, postgres) as tables:
        first = median(_first_run(tables) for _ in range(TURNS))
        with running(tables) as (client, *_):
            totals = [client.solve(QUESTION).result.total_weight]
            changed, adbc, pandas = medians(
                lambda: client.solve(QUESTION),
                lambda: pooling.total(pooling.with_adbc(tables)),
                lambda: totals.append(pooling.total(pooling.with_pandas(tables))),
                turns=TURNS,
                before=lambda: change(tables),
            )
            run = client.solve(QUESTION)
            assert run.result.total_weight == totals[-1] == pooling.total(pooling.with_adbc(tables))
            (unchanged,) = medians(lambda: client.solve(QUESTION), turns=TURNS)
    yield Ratio(f"First run: {case}", "ADBC and SciPy", first, adbc, None if postgres else 2)
    yield Ratio(f"Changed: {case}", "pandas and SciPy", changed, pandas, 6)
    yield Ratio(f"Changed: {case}", "ADBC and SciPy", changed, adbc, 1.5)
    yield Ratio(f"Unchanged: {case}", "pandas and SciPy", unchanged, pandas, 50)
    if shape == "road-like" and not postgres:
        size = sum(len(table_to_bytes(own)) for own in edges)
        yield Ratio(f"On the wire: {case}", "the tables as Arrow", run.cost.bytes, size, 100, "B")


def _first_run(tables: Sequence[Table]) -> float:
    with running(tables) as (client, *_):
        return seconds(lambda: client.solve(QUESTION))
