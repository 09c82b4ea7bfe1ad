"""A federation in this process: the real coordinator and site applications, with no network."""

import asyncio
from concurrent.futures import wait
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
from anyio.from_thread import start_blocking_portal

from coordinator.federation.site_client import Site
from coordinator.problems.base import Question
from coordinator.records import Run, SiteStatus
from coordinator.runs.queue import Runs
from coordinator.settings import CoordinatorSettings
from coordinator.store import Store
from fedmst.locations import Locations, name_sources
from fedmst.solver import Answering, Watcher
from site_agent import store as site_store
from site_agent.http.routes import create_app
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import ReadOptions
from site_agent.sources.base import Source
from site_protocol.service.client import address

_PLAIN = ReadOptions()


class LocalFederation(Answering):
    """Sites over local sources, for several questions in a row. Use it in a `with` block.

    A source is a file, a database URL, a running site's URL, an Arrow table, a data frame or a
    NetworkX graph. Give one, a list, or a mapping from site names. With `state`, the sites keep
    their shares and audit logs in that folder.
    """

    def __init__(
        self, sources: Locations, read: ReadOptions = _PLAIN, *, state: str | Path | None = None
    ) -> None:
        self._settings = settings = CoordinatorSettings.load(None, keep_runs_days=1e-9)
        settings.site_token = settings.site_token or settings.token
        self._site_settings = SiteSettings.load(None).model_copy(update={"token": None})
        with ExitStack() as self._stack:
            named = name_sources(sources, read)
            for source in named.values():
                if isinstance(source, Source):
                    self._stack.callback(source.close)
            database = site_store.open_database(None if state is None else Path(state))
            self._database = self._stack.enter_context(closing(database))
            self._portal = self._stack.enter_context(start_blocking_portal())
            sites = [self._site(name, source) for name, source in named.items()]
            store = self._stack.enter_context(closing(Store(None)))
            self._runs = Runs(sites, settings, store, self._portal.call(asyncio.get_running_loop))
            self._stack.callback(self._runs.stop)
            self._stack = self._stack.pop_all()

    def sites(self) -> list[SiteStatus]:
        return self._portal.call(self._runs.site_status)

    def close(self) -> None:
        self._stack.close()

    def _run(self, question: Question, watch: Watcher) -> Run:
        job = self._runs.start(question)
        try:
            while not wait([job.ended], timeout=0.1).done:
                watch(job.run)
        finally:
            self._runs.cancel(job.run.id)
        return job.ended.result()

    def _site(self, name: str, source: Source | str) -> Site:
        if isinstance(source, str):
            at = self._settings.with_defaults(address(source))
            transport = at.transport(httpx.AsyncHTTPTransport)
            self._stack.callback(self._portal.call, transport.aclose)
            return Site(name, transport, self._settings, at)
        agent = Agent(source, self._site_settings, site_store.Store(self._database, name))
        self._stack.callback(self._portal.call, agent.stop)
        # No connection can fall silent here, so the site never has to say that it is still at work.
        patient = 2 * self._settings.site_work_timeout
        return Site(name, httpx.ASGITransport(create_app(agent)), self._settings, timeout=patient)


def solve(sources: Locations, question: Question | None = None, read: ReadOptions = _PLAIN) -> Run:
    """Answer one question, by default `Mst()`, with each source as a site.

    >>> import pyarrow as pa
    >>> east = pa.table({"source": ["a", "b"], "target": ["b", "c"], "weight": [9, 5]})
    >>> west = pa.table({"source": ["a", "a"], "target": ["b", "c"], "weight": [4, 8]})
    >>> solve({"east": east, "west": west}).result.total_weight
    9
    """
    with LocalFederation(sources, read) as federation:
        return federation.solve(question)
