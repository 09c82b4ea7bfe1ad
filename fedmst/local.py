"""A federation in this process: the real coordinator and the real sites, with no network.

The libraries for HTTP and for a state database are imported only if a run needs them.
"""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from coordinator.federation.site import Site
from coordinator.problems.base import Question
from coordinator.records import Run, SiteStatus
from coordinator.runs.queue import Runs
from coordinator.settings import CoordinatorSettings
from fedmst.in_process import InProcessSite
from fedmst.locations import Locations, name_sites
from fedmst.solver import RunWatcher, Solver
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import ReadOptions
from site_agent.sources.base import Source
from site_agent.state.journal import Journal, MemoryJournal
from site_protocol.service.address import address

T = TypeVar("T")

_DEFAULT_READING = ReadOptions()


class LocalFederation(Solver):
    """Sites over local sources, for several questions in a row. Use it in a `with` block.

    A source is a file, a database URL, a site's TOML file, a running site's URL, an Arrow table, a
    data frame or a NetworkX graph. Give one, a list, or a mapping from site names. With `state`,
    the sites keep their shares and audit logs in that folder, and the runs are kept there too.

    >>> import pyarrow as pa
    >>> from fedmst import ShortestPath
    >>> rail = pa.table({"source": ["a", "b"], "target": ["b", "c"], "weight": [9, 5]})
    >>> bus = pa.table({"source": ["a"], "target": ["b"], "weight": [4]})
    >>> with LocalFederation({"rail": rail, "bus": bus}) as sites:
    ...     route = sites.solve(ShortestPath(source="a", target="c")).result
    >>> [(leg.site, leg.weight) for leg in route.legs]
    [('bus', 4), ('rail', 5)]
    """

    def __init__(
        self,
        sources: Locations,
        read: ReadOptions = _DEFAULT_READING,
        *,
        state: str | Path | None = None,
    ) -> None:
        self._settings = settings = CoordinatorSettings.load(None)
        settings.site_token = settings.site_token or settings.token
        self._site_settings = SiteSettings.load(None)
        self._agents: list[Agent] = []
        with ExitStack() as self._stack:
            named = name_sites(sources, read)
            for source, _ in named.values():
                if isinstance(source, Source):
                    self._stack.callback(source.close)
            self._journal_for = (
                MemoryJournal if state is None else self._stored_journals(Path(state))
            )
            self._save_run = (lambda run: None) if state is None else self._stored_runs(Path(state))
            self._loop = self._stack.enter_context(_running_loop())
            self._stack.callback(lambda: self._call(self._stop_agents()))
            sites = [
                self._running_site(name, source)
                if isinstance(source, str)
                else self._local_site(name, source, owners_settings or self._site_settings)
                for name, (source, owners_settings) in named.items()
            ]
            self._runs = Runs(sites, settings, None, self._loop)
            self._stack.callback(self._runs.stop)
            self._stack = self._stack.pop_all()

    def sites(self) -> list[SiteStatus]:
        return self._call(self._runs.site_status())

    def close(self) -> None:
        self._stack.close()

    def _run(self, question: Question, watch: RunWatcher) -> Run:
        job = self._runs.start(question)
        try:
            while not wait([job.ended], timeout=0.1).done:
                watch(job.run)
        finally:
            self._runs.cancel(job.run.id)
        self._save_run(run := job.ended.result())
        return run

    def _call(self, work: Coroutine[Any, Any, T]) -> T:
        """Run a coroutine on the sites' event loop, and wait for its result."""
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _stored_journals(self, folder: Path) -> Callable[[str], Journal]:
        from site_agent.state.store import SiteStore, open_database

        return partial(SiteStore, self._stack.enter_context(closing(open_database(folder))))

    def _stored_runs(self, folder: Path) -> Callable[[Run], None]:
        from coordinator.store import RunStore

        return self._stack.enter_context(closing(RunStore(folder))).save

    def _local_site(self, name: str, source: Source, settings: SiteSettings) -> Site:
        inline = source.is_small and not settings.dask_scheduler
        self._agents.append(
            Agent(source, settings.for_own_source(), self._journal_for(name), inline)
        )
        return InProcessSite(name, self._agents[-1], self._settings.name)

    def _running_site(self, name: str, url: str) -> Site:
        from coordinator.federation.site_client import RemoteSite
        from coordinator.federation.transport import transport_to_site

        at = self._settings.with_defaults(address(url))
        transport = transport_to_site(at)
        self._stack.callback(lambda: self._call(transport.aclose()))
        return RemoteSite(name, transport, self._settings, at)

    async def _stop_agents(self) -> None:
        for agent in self._agents:
            agent.stop()


@contextmanager
def _running_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """An event loop in a thread of its own, so that the caller's thread need have none."""
    runner, stop = asyncio.Runner(loop_factory=asyncio.new_event_loop), asyncio.Event()
    loop = runner.get_loop()

    def run() -> None:
        with runner:
            runner.run(stop.wait())

    thread = threading.Thread(target=run, name="sites", daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()


def solve(
    sources: Locations, question: Question | None = None, read: ReadOptions = _DEFAULT_READING
) -> Run:
    """Answer one question, by default `Mst()`, with each source as a site.

    >>> import pyarrow as pa
    >>> east = pa.table({"source": ["a", "b"], "target": ["b", "c"], "weight": [9, 5]})
    >>> west = pa.table({"source": ["a", "a"], "target": ["b", "c"], "weight": [4, 8]})
    >>> solve({"east": east, "west": west}).result.total_weight
    9
    """
    with LocalFederation(sources, read) as federation:
        return federation.solve(question)
