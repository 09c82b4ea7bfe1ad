"""What a run adds to the state folders, and what reading a large run adds to the memory."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import httpx
import numpy as np

from benchmarks.federation import Running, Table, peak_memory, running, stored
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio
from fedmst import Distances, Mst
from fedmst.processes import Service

SITES, ROWS, RUNS, CHANGED = 2, 2_000_000, 20, 20
ALLOWED_BYTES, ALLOWED_MEMORY = 100_000, 100_000_000


def measure(rows: int = ROWS, runs: int = RUNS) -> Iterator[Ratio]:
    for shape in "road-like", "random":
        with stored(SHAPES[shape](rows, SITES).tables()) as tables, running(tables) as services:
            yield from _sizes(shape, tables, services, runs)
            if shape == "road-like":
                yield from _memory(services)


def _sizes(shape: str, tables: list[Table], services: Running, runs: int) -> Iterator[Ratio]:
    def added(work: str, service: Service, run: Callable[[], object]) -> Ratio:
        """The mean over the runs after the first."""
        run()
        before = stored_bytes(service.folder)
        for _ in range(runs):
            run()
        mean = (stored_bytes(service.folder) - before) / runs
        return Ratio(f"{work}: {shape}", "the allowance", max(mean, 1), ALLOWED_BYTES, 1, "B")

    def changed(collect: bool = False) -> None:
        change_rows(tables[0], CHANGED, rng)
        client.solve(Mst(collect=collect))

    def nearby() -> None:
        client.solve(Distances(source=next(origins), within=within, collect=False))

    client, (site, *_), coordinator = services
    rng, within = np.random.default_rng(7), 2_000_000 if shape == "road-like" else 100_000
    origins = map(str, rng.choice(tables[0].read()["source"].to_numpy(), runs + 1))
    client.solve(Mst(collect=False))
    yield Ratio(
        f"A site, the first `mst`: {shape}",
        "its table as Arrow",
        stored_bytes(site.folder),
        tables[0].read().nbytes,
        None,
        "B",
    )
    yield added(f"A site, `mst` after {CHANGED} rows changed", site, changed)
    yield added("A site, `distances` with a small `within`", site, nearby)
    size = client.solve().to_arrow().nbytes
    yield Ratio(
        f"The coordinator, the first collected `mst`: {shape}",
        "its edges as Arrow",
        stored_bytes(coordinator.folder),
        size,
        None,
        "B",
    )
    yield added("The coordinator, the same collected `mst`", coordinator, client.solve)
    yield added("The coordinator, collected after a change", coordinator, lambda: changed(True))


def _memory(services: Running) -> Iterator[Ratio]:
    """A new coordinator on the same state, since the first one's peak was in the runs."""
    run = services.client.runs(limit=1).runs[0]
    flags = [f"--site=s{number:02}={site.url}" for number, site in enumerate(services.sites)]
    for suffix in "", *(f"/edges?format={format}" for format in ("csv", "arrow", "parquet")):
        with Service("coordinator", services.coordinator.folder, *flags) as fresh:
            httpx.get(f"{fresh.url}/v1/runs").raise_for_status()
            before = peak_memory(fresh)
            with httpx.stream("GET", f"{fresh.url}/v1/runs/{run.id}{suffix}", timeout=300) as reply:
                assert sum(map(len, reply.raise_for_status().iter_raw())) > run.result.edge_count
            more = max(peak_memory(fresh) - before, 1)
        yield Ratio(
            f"Memory for GET /v1/runs/ID{suffix}", "the allowance", more, ALLOWED_MEMORY, 1, "B"
        )


def change_rows(table: Table, count: int, rng: np.random.Generator) -> None:
    """Give some rows of an SQLite table a new weight, drawn as the first weights were."""
    with closing(sqlite3.connect(table.url.removeprefix("sqlite:///"))) as db, db:
        (last,) = db.execute(f"SELECT max(rowid) FROM {table.name}").fetchone()
        changes = np.column_stack([rng.integers(1, 10**6, count), rng.integers(1, last + 1, count)])
        db.executemany(f"UPDATE {table.name} SET weight = ? WHERE rowid = ?", changes.tolist())


def stored_bytes(folder: Path) -> int:
    """The size of a service's database, with the pages that are still in its write-ahead log."""
    (file,) = folder.glob("*.sqlite")
    with closing(sqlite3.connect(file)) as db:
        size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return db.execute(size).fetchone()[0]
