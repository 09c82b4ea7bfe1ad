"""The two sites of Khedr and Bhatnagar's example and a coordinator, as real processes on SQLite."""

import csv
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from fedmst.client import Client
from fedmst.processes import Service

SITES = ("site1", "site2")


@contextmanager
def paper_federation(say: Callable[[str], None]) -> Iterator[Client]:
    """A client for the federation. When the block ends, no process and no file is left."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="fedmst-demo-")))
        sites = {}
        for name in SITES:
            source = f"sqlite:///{_database(folder, name)}"
            service = Service("site", folder / name, "--name", name, "--source", source)
            sites[name] = stack.enter_context(service)
        for name, site in sites.items():
            say(f"{name} serves its SQLite table at {site.url}")
        addresses = [f"--site={name}={site.url}" for name, site in sites.items()]
        coordinator = stack.enter_context(
            Service("coordinator", folder / "coordinator", *addresses)
        )
        say(f"the coordinator listens at {coordinator.url}")
        yield stack.enter_context(Client(coordinator.url))


def _database(folder: Path, name: str) -> Path:
    _, *rows = csv.reader(
        (files("fedmst.demo") / "examples" / f"{name}.csv").read_text().splitlines()
    )
    with closing(sqlite3.connect(path := folder / f"{name}.db")) as database, database:
        database.execute("CREATE TABLE edges (vertex_1 INTEGER, vertex_2 INTEGER, weight INTEGER)")
        database.executemany("INSERT INTO edges VALUES (?, ?, ?)", rows)
    return path
