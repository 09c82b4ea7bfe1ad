"""Four running sites of a million rows each, beside pooling their tables."""

from collections.abc import Iterator
from itertools import product

from benchmarks import pooling
from benchmarks.federation import POSTGRES, change, running, stored
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio, seconds
from fedmst import Mst
from site_protocol.wire.encoding import table_to_bytes

SITES, ROWS = 4, 4_000_000
QUESTION = Mst(collect=False)


def measure() -> Iterator[Ratio]:
    if not POSTGRES:
        print("FEDMST_TEST_POSTGRES names no server, so only SQLite is measured.")
    for postgres, shape, text in product({False, bool(POSTGRES)}, SHAPES, (False, True)):
        yield from compare(shape, text, postgres)


def compare(shape: str, text: bool, postgres: bool) -> Iterator[Ratio]:
    case = f"{'PostgreSQL' if postgres else 'SQLite'}, {shape}, {'text' if text else 'integer'} ids"
    edges = SHAPES[shape](ROWS, SITES).tables(text)
    with stored(edges, postgres) as tables, running(tables) as (client, *_):
        first = seconds(lambda: client.solve(QUESTION), 1)
        changed = seconds(lambda: client.solve(QUESTION), 5, before=lambda: change(tables))
        unchanged = seconds(lambda: client.solve(QUESTION), 5)
        change(tables)
        run = client.solve(QUESTION)
        assert run.result.total_weight == pooling.with_adbc(tables)
        adbc = seconds(lambda: pooling.with_adbc(tables), 3, before=lambda: change(tables))
        pandas = seconds(lambda: pooling.with_pandas(tables), 2, before=lambda: change(tables))
    yield Ratio(f"First run: {case}", "pandas and SciPy", first, pandas, None)
    yield Ratio(f"Changed: {case}", "pandas and SciPy", changed, pandas, 6)
    yield Ratio(f"Changed: {case}", "ADBC and SciPy", changed, adbc, 1.5)
    yield Ratio(f"Unchanged: {case}", "pandas and SciPy", unchanged, pandas, 50)
    if shape == "road-like" and not postgres:
        size = sum(len(table_to_bytes(own)) for own in edges)
        yield Ratio(f"On the wire: {case}", "the tables as Arrow", run.cost.bytes, size, 100, "B")
