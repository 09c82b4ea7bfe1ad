import pytest

from site_agent.sources import ReadOptions, open_source
from site_agent.sources.sql import database as common
from site_agent.sources.sql.postgres import aggregates, copying
from site_agent.sources.sql.sqlite import database as sqlite
from site_agent.sources.sql.sqlite import pages, stepping
from tests.databases import database, new_database  # noqa: F401


@pytest.fixture(autouse=True)
def compiled_at_any_size(monkeypatch):
    monkeypatch.setattr(sqlite, "SMALL", 0)


@pytest.fixture
def small_batches(monkeypatch):
    for module in (common, stepping):
        monkeypatch.setattr(module, "BATCH_ROWS", 100)
    monkeypatch.setattr(pages, "BATCH_BYTES", 1)
    monkeypatch.setattr(aggregates, "BATCH_PAGES", 1)
    monkeypatch.setattr(copying, "BATCH_BYTES", 2000)


@pytest.fixture
def source(new_database):  # noqa: F811 (so that sources are closed before databases are dropped)
    """Open sources, which are closed after the test."""
    opened = []

    def make(url, **options):
        opened.append(open_source(url, ReadOptions(**options)))
        return opened[-1]

    yield make
    for each in opened:
        each.close()
