"""A site's open runs. Any query may come twice, and none keeps its asker waiting in silence."""

import asyncio
import logging
import secrets
from dataclasses import dataclass
from functools import partial
from typing import Any

from anyio.to_thread import run_sync
from prometheus_client import CollectorRegistry, Counter, Gauge

from site_agent.queries import QUERIES
from site_agent.runs.session import Session
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources.base import Source
from site_agent.store import Body, Call, Entry, Store
from site_protocol.errors import BusyError, NotFoundError, SiteError
from site_protocol.messages.base import Reply, Shown, SiteInfo
from site_protocol.service.client import failure_in
from site_protocol.version import RELEASE
from site_protocol.wire.encoding import encode

log = logging.getLogger("fedmst")

LAST_QUERIES = ("commit", "reveal")


@dataclass
class _Open:
    session: Session
    step: int = -1
    work: asyncio.Future[Body] | None = None
    expiry: asyncio.TimerHandle | None = None


class Agent:
    """Its methods are called on the event loop, and do their work in threads."""

    def __init__(self, source: Source, settings: SiteSettings, store: Store) -> None:
        self.settings = settings
        self._policy, self._store = settings.policy, store
        self._reader = Reader(source, settings)
        self._identity = secrets.token_hex(8)
        self._runs: dict[str, _Open] = {}
        self.metrics = CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "fedmst_site", "registry": self.metrics}
        Gauge("open_runs", "Runs held in memory.", **ours).set_function(lambda: len(self._runs))
        self._queries = Counter("queries", "Queries, each counted once.", ["kind"], **ours)
        self._failures = Counter("failures", "Queries that got no reply.", ["code"], **ours)
        self._bytes = Counter("reply_bytes", "Bytes of replies.", **ours)

    def info(self) -> SiteInfo:
        return SiteInfo(
            name=self._store.site,
            version=RELEASE,
            policy=self._policy,
            pseudonyms=self._reader.pseudonyms is not None,
            open_runs=len(self._runs),
        )

    async def answer(self, call: Call, patience: float) -> Body | None:
        """The reply, or None if it takes longer than `patience`: then ask again."""
        if call.kind not in QUERIES:
            raise NotFoundError("there is no such query")
        if call.kind == "close":
            self._drop(call.run, "closed")
            return await run_sync(self._close, call)
        if call.run not in self._runs:
            if past := self._store.last_entry(call.run):
                return _repeat(past, call)
            self._admit(call)
        run = self._runs[call.run]
        if call.step > run.step and (run.work is None or run.work.done()):
            self._start(run, call)
        if call.step != run.step or run.work is None:
            raise SiteError(f"step {call.step} is out of turn")
        self._keep_alive(run, call.run)
        if not run.work.done():
            await asyncio.wait([run.work], timeout=patience)
        return run.work.result() if run.work.done() else None

    def stop(self) -> None:
        for run in list(self._runs):
            self._drop(run, "interrupted")

    def _admit(self, call: Call) -> None:
        if call.kind != "open":
            raise _lost()
        if len(self._runs) >= self.settings.max_open_runs:
            raise BusyError(f"max_open_runs = {self.settings.max_open_runs} runs are open already")
        self._runs[call.run] = _Open(
            Session(self._reader, self._store, self._policy, self._identity)
        )
        log.info("run opened", extra={"run": call.run, "asker": call.asker})

    def _start(self, run: _Open, call: Call) -> None:
        async def work() -> Body:
            if call.kind == "neighbours":  # quicker than the way to a thread and back
                return run.session.answer(call)
            return await run_sync(run.session.answer, call, abandon_on_cancel=True)

        self._queries.labels(call.kind).inc()
        run.step, run.work = call.step, asyncio.ensure_future(work())
        run.work.add_done_callback(partial(self._finished, call))

    def _finished(self, call: Call, work: asyncio.Future[Body]) -> None:
        if work.cancelled():
            return
        if error := work.exception():
            self._failures.labels(getattr(error, "code", "internal")).inc()
            self._drop(call.run, "failed", error=str(error))
            return
        self._bytes.inc(len(work.result().data))
        if call.kind in LAST_QUERIES:
            self._drop(call.run, "ended")

    def _keep_alive(self, run: _Open, name: str) -> None:
        if run.expiry:
            run.expiry.cancel()
        later = asyncio.get_running_loop().call_later
        run.expiry = later(self.settings.idle_run_timeout, self._drop, name, "abandoned")

    def _drop(self, name: str, why: str, **details: str) -> None:
        if run := self._runs.pop(name, None):
            run.session.exit.sealed = True
            if run.expiry:
                run.expiry.cancel()
            log.info(f"run {why}", extra={"run": name, **details})

    def _close(self, call: Call) -> Body:
        """The entry also keeps an Open that arrives late from starting the run."""
        past = self._store.last_entry(call.run)
        if past and past.call.kind == "close":
            return past.reply
        reply = Reply(shown=past.shown if past else Shown())
        self._store.record(entry := Entry(call, Body.of(encode(reply)), reply.shown))
        return entry.reply


def _repeat(past: Entry, call: Call) -> Body:
    """The last reply of a run that is no longer in memory, from the audit log."""
    if (past.call.step, past.call.kind) != (call.step, call.kind):
        raise _lost()
    if past.failed:
        raise failure_in(past.reply.data) or _lost()
    return past.reply


def _lost() -> SiteError:
    return SiteError("it no longer has this run: it restarted, or the run ended or lay idle")
