"""A site's open runs, with their timers and threads. `steps` has the rules for repeated queries.

A query that takes long gets no reply yet, which HTTP turns into status 202. The coordinator then
repeats it, so no connection is ever silent for long.
"""

import asyncio
import logging
import secrets
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from anyio.to_thread import run_sync

from site_agent.disclosure.caps import Caps
from site_agent.disclosure.day import DailySpending
from site_agent.disclosure.exit import Exit
from site_agent.queries import QUERIES
from site_agent.queries.base import MalformedQueryError
from site_agent.runs import steps
from site_agent.runs.comparisons import Comparisons
from site_agent.runs.session import Session
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources.base import Source
from site_agent.state.journal import Call, Entry, Journal
from site_protocol.errors import BadInputError, BusyError, NotFoundError
from site_protocol.messages.base import Close, Open, Reply, Shown
from site_protocol.messages.releases import comparison_of
from site_protocol.messages.site_info import SiteInfo
from site_protocol.registry import ALGORITHMS, FEATURES, SITE_PROBLEMS
from site_protocol.storage.body import Body
from site_protocol.version import RELEASE
from site_protocol.wire.encoding import decode, encode

log = logging.getLogger("fedmst")


class _Turn(NamedTuple):
    """A query, and the work that gives its reply."""

    call: Call
    work: asyncio.Future[Body]


@dataclass
class _OpenRun:
    session: Session
    comparison_id: str | None
    turn: _Turn | None = None
    """The latest query that counts as a step."""
    expiry: asyncio.TimerHandle | None = None


class Agent:
    """One site, whatever carries its queries. Call it on the event loop; it works in threads.

    With `inline`, it works on the event loop itself, which is quicker for a small table in memory.
    """

    def __init__(
        self, source: Source, settings: SiteSettings, journal: Journal, inline: bool = False
    ) -> None:
        self.settings, self._journal, self._inline = settings, journal, inline
        self._source, self._reader = source, Reader(source, settings)
        self._id = secrets.token_hex(8)
        self._day = DailySpending()
        self._runs: dict[str, _OpenRun] = {}
        self._comparisons = Comparisons()
        self._abandoned: deque[str] = deque(maxlen=1000)
        """The latest runs that were dropped for lying idle."""
        self.queries: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self.reply_bytes = 0

    @property
    def table_reads(self) -> int:
        """How often the site has read its table."""
        return self._reader.reads

    def info(self) -> SiteInfo:
        """The site's name, release and policy, and the questions that the release can answer."""
        return SiteInfo(
            name=self._journal.site,
            version=RELEASE,
            policy=self.settings.policy,
            pseudonyms=self._reader.pseudonyms is not None,
            open_runs=len(self._runs),
            problems=list(SITE_PROBLEMS),
            algorithms=list(ALGORITHMS),
            features=list(FEATURES),
            left_today=self._left_today(),
        )

    async def answer(self, call: Call, patience: float | None) -> Body | None:
        """The reply, or None if it takes longer than `patience` seconds: then ask again."""
        if call.kind not in QUERIES:
            raise NotFoundError("there is no such query")
        if call.kind == Close.kind:
            self._drop(call.run, "closed")
            return self._close(call) if self._inline else await run_sync(self._close, call)
        if call.run not in self._runs:
            past = self._journal.last_entry(call.run)
            if not steps.starts_run(call, past):
                idle_for = self.settings.idle_run_timeout if call.run in self._abandoned else None
                return steps.repeat_from_journal(call, past, idle_for)
            self._admit(call)
        run = self._runs[call.run]
        turn = run.turn
        call = steps.with_step(call, turn.call if turn else None)
        if not turn or steps.needs_work(call, turn.call, working=not turn.work.done()):
            turn = self._start(run, call)
        self._keep_alive(run, call.run)
        if not turn.work.done():
            await asyncio.wait([turn.work], timeout=patience)
        return turn.work.result() if turn.work.done() else None

    def stop(self) -> None:
        """Drop every open run."""
        for run in list(self._runs):
            self._drop(run, "interrupted")
        self._comparisons = Comparisons()

    def _left_today(self) -> int | None:
        return Caps(self.settings.policy, self._day, self._journal).left_today()

    def _admit(self, call: Call) -> None:
        if len(self._runs) >= self.settings.max_open_runs:
            raise BusyError(f"max_open_runs = {self.settings.max_open_runs} runs are open already")
        comparison_id = None
        with suppress(BadInputError):  # The session refuses such a query, and logs that.
            asked = decode(Open, call.body)
            comparison_id = comparison_of(call.run, asked.comparison, asked.requires)
        comparison = self._comparisons.join(comparison_id) if comparison_id else None
        # The run keeps this policy, even if the settings are reloaded.
        exit = Exit(self._journal, self.settings.policy, self._day, comparison)
        session = Session(self._source, self._reader, exit, self.settings, self._id)
        self._runs[call.run] = _OpenRun(session, comparison_id)
        log.info("run opened", extra={"run": call.run, "asker": call.asker})

    def _start(self, run: _OpenRun, call: Call) -> _Turn:
        self.queries[call.kind] += 1
        finished = partial(self._finished, run, call, run.turn)
        if self._inline or QUERIES[call.kind].brief:  # quicker than the way to a thread and back
            run.turn = turn = _Turn(call, asyncio.get_running_loop().create_future())
            try:
                turn.work.set_result(run.session.answer(call))
            except Exception as error:
                turn.work.set_exception(error)
            finished(turn.work)
        else:
            work = run_sync(run.session.answer, call, abandon_on_cancel=True)
            run.turn = turn = _Turn(call, asyncio.ensure_future(work))
            turn.work.add_done_callback(finished)
        return turn

    def _finished(
        self, run: _OpenRun, call: Call, previous: _Turn | None, work: asyncio.Future[Body]
    ) -> None:
        """Count a query's outcome, and drop the run if that ends it. A malformed query does not."""
        if work.cancelled():
            return
        if error := work.exception():
            self.failures[getattr(error, "code", "internal")] += 1
            if previous and isinstance(error, MalformedQueryError):
                run.turn = previous
            else:
                self._drop(call.run, "failed", error=str(error))
            return
        self.reply_bytes += len(work.result().data)
        if QUERIES[call.kind].ends_run:
            self._drop(call.run, "ended")

    def _keep_alive(self, run: _OpenRun, name: str) -> None:
        """Start the run's idle time anew, unless it has just ended."""
        if run.expiry:
            run.expiry.cancel()
        if name in self._runs:
            later = asyncio.get_running_loop().call_later
            run.expiry = later(self.settings.idle_run_timeout, self._abandon, name)

    def _abandon(self, name: str) -> None:
        self._abandoned.append(name)
        self._drop(name, "abandoned")

    def _drop(self, name: str, why: str, **details: str) -> None:
        if (run := self._runs.pop(name, None)) is None:
            return
        run.session.exit.closed = True
        if run.expiry:
            run.expiry.cancel()
        if run.comparison_id:
            self._comparisons.leave(run.comparison_id)
        log.info(f"run {why}", extra={"run": name, **details})

    def _close(self, call: Call) -> Body:
        """Log a Close. The entry also keeps an Open that arrives late from starting the run."""
        past = self._journal.last_entry(call.run)
        shown, in_all = (past.shown, past.shown_in_all) if past else (Shown(), None)
        reply = Body(encode(Reply(shown=shown, shown_in_all=in_all, left_today=self._left_today())))
        if past is None or past.call.kind != Close.kind:
            entry = Entry(steps.with_step(call, past.call if past else None), reply, shown, in_all)
            self._journal.record(entry, None, lambda _: None)
        return reply
