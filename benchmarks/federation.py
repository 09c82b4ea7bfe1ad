"""Real services over real databases, for the benchmarks to ask."""

import os
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import adbc_driver_postgresql.dbapi
import adbc_driver_sqlite.dbapi
import pyarrow as pa

from fedmst import Client
from fedmst.processes import Service

POSTGRES = os.environ.get("FEDMST_TEST_POSTGRES")
_CHANGES = count()


class Table(NamedTuple):
    """An edge table in SQLite or PostgreSQL."""

    url: str
    name: str = "edges"

    def adbc(self) -> Any:
        if self.url.startswith("sqlite"):
            return adbc_driver_sqlite.dbapi.connect(self.url.removeprefix("sqlite:///"))
        return adbc_driver_postgresql.dbapi.connect(self.url)

    def execute(self, statement: str) -> None:
        if self.url.startswith("sqlite"):
            with closing(sqlite3.connect(self.url.removeprefix("sqlite:///"))) as db, db:
                db.execute(statement)
            return
        with adbc_driver_postgresql.dbapi.connect(self.url, autocommit=True) as db:
            db.execute(statement).close()

    def read(self) -> pa.Table:
        with self.adbc() as db, db.execute(f"SELECT * FROM {self.name}") as cursor:
            return cursor.fetch_arrow_table()

    def load(self, edges: pa.Table) -> None:
        with self.adbc() as db, db.cursor() as cursor:
            cursor.adbc_ingest(self.name, edges, mode="replace")
            db.commit()
        if not self.url.startswith("sqlite"):
            self.execute(f"VACUUM ANALYZE {self.name}")


def change(tables: Sequence[Table]) -> None:
    """Make about one row in a hundred heavier, so that each site's links and share change."""
    for table in tables:
        some = f"weight % 101 = {next(_CHANGES) * 7 % 101}"  # a prime, so each table gets 101 turns
        table.execute(f"UPDATE {table.name} SET weight = weight + 1 WHERE {some}")


@contextmanager
def stored(edges: Sequence[pa.Table], postgres: bool = False) -> Iterator[list[Table]]:
    """A table for each site, which is gone afterwards."""
    with TemporaryDirectory(prefix="fedmst-benchmark-") as folder, ExitStack() as stack:
        tables = []
        for site, own in enumerate(edges):
            if postgres:
                tables.append(Table(str(POSTGRES), f"fedmst_benchmark_{os.getpid()}_{site}"))
                stack.callback(tables[-1].execute, f"DROP TABLE IF EXISTS {tables[-1].name}")
            else:
                tables.append(Table(f"sqlite:///{folder}/{site}.db"))
            tables[-1].load(own)
        yield tables


class Running(NamedTuple):
    client: Client
    sites: list[Service]
    coordinator: Service

    def memory(self) -> int:
        """The peak resident bytes of each process, added up."""
        return sum(map(peak_memory, [*self.sites, self.coordinator]))


@contextmanager
def running(
    tables: Sequence[Table],
    link: Callable[[str], AbstractContextManager[str]] | None = None,
    site_flags: Sequence[object] = (),
) -> Iterator[Running]:
    """A site process for each table, and a coordinator that reaches it through `link`."""
    with TemporaryDirectory(prefix="fedmst-benchmark-") as name, ExitStack() as stack:
        folder, sites, flags = Path(name), [], []
        for number, table in enumerate(tables):
            source = "--source", table.url, "--table", table.name, *site_flags
            sites.append(stack.enter_context(Service("site", folder / f"s{number}", *source)))
        for number, site in enumerate(sites):
            url = stack.enter_context(link(site.url)) if link else site.url
            flags.append(f"--site=s{number:02}={url}")
        coordinator = stack.enter_context(Service("coordinator", folder / "coordinator", *flags))
        yield Running(stack.enter_context(Client(coordinator.url)), sites, coordinator)


def peak_memory(service: Service) -> int:
    """Linux keeps the high-water mark of a process's resident memory."""
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])
