"""A site's open runs, and what makes it safe to send a query twice.

The queries of a run are numbered: each has a *step*. The work for a step is done once, however
often its query arrives, and every arrival gets the same reply. So a coordinator can repeat any
request whose reply it did not get, and nothing is shown or counted twice. Another query under a
step that has been used is refused.

A query that takes long gets no reply yet, which HTTP turns into status 202. The coordinator then
repeats it, so no connection is ever silent for long. After a run has ended, its last reply can
still be repeated, from the journal.
"""

import asyncio
import logging
import re
import secrets
from collections import Counter
from dataclasses import dataclass
from functools import partial

from anyio.to_thread import run_sync

from site_agent.disclosure.day import Day
from site_agent.disclosure.exit import Comparison, Exit
from site_agent.queries import QUERIES
from site_agent.runs.session import Session
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources.base import Source
from site_agent.state.journal import Body, Call, Entry, Journal
from site_protocol.errors import BusyError, NotFoundError, RefusedError, SiteError, failure_in
from site_protocol.messages.base import Reply, Shown, SiteInfo
from site_protocol.registry import ALGORITHMS, PROBLEMS
from site_protocol.version import RELEASE
from site_protocol.wire.encoding import encode

NEXT_STEP = -1
"""The step of a query that came without one, as from curl."""
BETWEEN_PARTS = 120
"""Seconds for which a comparison's snapshot and counts wait for its next part."""

_PART = re.compile(r"([0-9a-f]{16})-\d+")

log = logging.getLogger("fedmst")


def comparison_of(run: str) -> str | None:
    """The id of the comparison that a run is part of. Its parts are named ID-1, ID-2 and so on."""
    part = _PART.fullmatch(run)
    return part[1] if part else None


@dataclass
class _OpenRun:
    session: Session
    call: Call | None = None
    """The latest query, for which `work` gives the reply."""
    work: asyncio.Future[Body] | None = None
    expiry: asyncio.TimerHandle | None = None


class Agent:
    """One site, whatever carries its queries. Call it on the event loop; it works in threads.

    With `inline`, it works on the event loop itself, which is quicker for a small table in memory.
    """

    def __init__(
        self, source: Source, settings: SiteSettings, journal: Journal, inline: bool = False
    ) -> None:
        self.settings, self._journal, self._inline = settings, journal, inline
        self._reader = Reader(source, settings)
        self._identity = secrets.token_hex(8)
        self._day = Day()
        self._runs: dict[str, _OpenRun] = {}
        self._comparisons: dict[str, tuple[Comparison, asyncio.TimerHandle | None]] = {}
        self.queries: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self.reply_bytes = 0

    def info(self) -> SiteInfo:
        """The site's name, release and policy, and the questions that the release can answer."""
        return SiteInfo(
            name=self._journal.site,
            version=RELEASE,
            policy=self.settings.policy,
            pseudonyms=self._reader.pseudonyms is not None,
            open_runs=len(self._runs),
            problems=list(PROBLEMS),
            algorithms=list(ALGORITHMS),
        )

    async def answer(self, call: Call, patience: float | None) -> Body | None:
        """The reply, or None if it takes longer than `patience` seconds: then ask again."""
        if call.kind not in QUERIES:
            raise NotFoundError("there is no such query")
        if call.kind == "close":
            self._drop(call.run, "closed")
            return self._close(call) if self._inline else await run_sync(self._close, call)
        if call.run not in self._runs:
            if past := self._journal.last_entry(call.run):
                return _repeat(past, _numbered(call, past.call))
            self._admit(call)
        run = self._runs[call.run]
        call = _numbered(call, run.call)
        if run.call is None or (call.step > run.call.step and run.work and run.work.done()):
            self._start(run, call)
        assert run.call and run.work
        _check_same(call, run.call, SiteError(f"step {call.step} is out of turn"))
        self._keep_alive(run, call.run)
        if not run.work.done():
            await asyncio.wait([run.work], timeout=patience)
        return run.work.result() if run.work.done() else None

    def stop(self) -> None:
        """Drop every open run."""
        for run in list(self._runs):
            self._drop(run, "interrupted")
        self._comparisons.clear()

    def _admit(self, call: Call) -> None:
        if call.kind != "open":
            raise _lost()
        if len(self._runs) >= self.settings.max_open_runs:
            raise BusyError(f"max_open_runs = {self.settings.max_open_runs} runs are open already")
        comparison = None
        if whole := comparison_of(call.run):
            comparison, expiry = self._comparisons.get(whole) or (Comparison(), None)
            self._comparisons[whole] = comparison, None
            if expiry:
                expiry.cancel()
        # The run keeps this policy, even if the settings are reloaded.
        exit = Exit(self._journal, self.settings.policy, self._day, comparison)
        self._runs[call.run] = _OpenRun(Session(self._reader, exit, self.settings, self._identity))
        log.info("run opened", extra={"run": call.run, "asker": call.asker})

    def _start(self, run: _OpenRun, call: Call) -> None:
        self.queries[call.kind] += 1
        run.call = call
        if self._inline or call.kind == "neighbours":  # quicker than the way to a thread and back
            run.work = asyncio.get_running_loop().create_future()
            try:
                run.work.set_result(run.session.answer(call))
            except Exception as error:
                run.work.set_exception(error)
            self._finished(call, run.work)
        else:
            run.work = asyncio.ensure_future(
                run_sync(run.session.answer, call, abandon_on_cancel=True)
            )
            run.work.add_done_callback(partial(self._finished, call))

    def _finished(self, call: Call, work: asyncio.Future[Body]) -> None:
        if work.cancelled():
            return
        if error := work.exception():
            self.failures[getattr(error, "code", "internal")] += 1
            self._drop(call.run, "failed", error=str(error))
            return
        self.reply_bytes += len(work.result().data)
        if QUERIES[call.kind].ends_run:
            self._drop(call.run, "ended")

    def _keep_alive(self, run: _OpenRun, name: str) -> None:
        if run.expiry:
            run.expiry.cancel()
        if name in self._runs:
            later = asyncio.get_running_loop().call_later
            run.expiry = later(self.settings.idle_run_timeout, self._drop, name, "abandoned")

    def _drop(self, name: str, why: str, **details: str) -> None:
        if (run := self._runs.pop(name, None)) is None:
            return
        run.session.exit.closed = True
        if run.expiry:
            run.expiry.cancel()
        if (comparison := run.session.exit.comparison) and (whole := comparison_of(name)):
            later = asyncio.get_running_loop().call_later
            self._comparisons[whole] = (
                comparison,
                later(BETWEEN_PARTS, self._comparisons.pop, whole, None),
            )
        log.info(f"run {why}", extra={"run": name, **details})

    def _close(self, call: Call) -> Body:
        """Log a Close. The entry also keeps an Open that arrives late from starting the run."""
        past = self._journal.last_entry(call.run)
        shown, in_all = (past.shown, past.shown_in_all) if past else (Shown(), None)
        reply = Body(encode(Reply(shown=shown, shown_in_all=in_all)))
        if past is None or past.call.kind != "close":
            entry = Entry(_numbered(call, past.call if past else None), reply, shown, in_all)
            self._journal.record(entry, None, lambda _: None)
        return reply


def _numbered(call: Call, last: Call | None) -> Call:
    """The query with a step. One that came without follows the last, unless it is the same."""
    if call.step != NEXT_STEP:
        return call
    if last is None:
        return call._replace(step=0)
    return call._replace(step=last.step + ((call.kind, call.body) != (last.kind, last.body)))


def _check_same(call: Call, last: Call, out_of_turn: SiteError) -> None:
    """Refuse a query that is not a repeat of the last one."""
    if call.step != last.step:
        raise out_of_turn
    if (call.kind, call.body) != (last.kind, last.body):
        raise RefusedError(f"step {call.step} has been used for another query")


def _repeat(past: Entry, call: Call) -> Body:
    """The last reply of a run that is no longer in memory, from the journal."""
    _check_same(call, past.call, _lost())
    if past.failed:
        raise failure_in(past.reply.data) or _lost()
    if past.sent is not None:
        raise _lost()
    return past.reply


def _lost() -> SiteError:
    return SiteError("it no longer has this run: it restarted, or the run ended or lay idle")
