"""One run at one site: from each query's bytes to its reply's."""

import logging
from contextlib import nullcontext
from typing import Any

from associative_core.machine import StarError
from site_agent.disclosure.exit import Exit
from site_agent.queries import QUERIES, RUNS
from site_agent.queries.base import SiteRun
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader, Reading
from site_agent.snapshots.streaming import Keep
from site_agent.state.journal import Body, Call
from site_protocol.errors import BadInputError, FedmstError, RefusedError, SiteError
from site_protocol.messages.base import Open, Opened, Query, Reply
from site_protocol.messages.policy import objection
from site_protocol.wire.encoding import decode

log = logging.getLogger("fedmst")


class Session:
    """It opens the run, and hands each later query to the class that answers the question."""

    def __init__(self, reader: Reader, exit: Exit, settings: SiteSettings, agent: str) -> None:
        self.exit = exit
        self._reader, self._settings, self._agent = reader, settings, agent
        self._run: SiteRun | None = None

    def answer(self, call: Call) -> Body:
        """The reply to a query. A failure ends the run, and is logged as a reply is."""
        with self.exit.comparison.turn if self.exit.comparison else nullcontext():
            try:
                reply = self._reply(call, decode(QUERIES[call.kind], call.body))
                assert self._run
                reply.steps = self._run.steps
                return self.exit.release(call, reply, self._run.share)
            except Exception as cause:
                error = _explained(cause, call)
                self.exit.refuse(call, error)
                raise error from None

    def _reply(self, call: Call, query: Query[Any]) -> Reply:
        if self._run is None and isinstance(query, Open):
            return self._open(call, query)
        # The run's class has a method for just those queries that its question needs. That is how
        # the policy holds whatever a coordinator sends after it has named a harmless question.
        answer = getattr(self._run, query.kind, None)
        if not callable(answer):
            raise BadInputError(f"{query.kind} is no query of this run")
        return answer(query)  # type: ignore[no-any-return]

    def _open(self, call: Call, asked: Open) -> Opened:
        kind = RUNS.get((asked.problem, asked.algorithm))
        if kind is None:
            raise BadInputError(f"this site knows no {asked.algorithm or asked.problem}")
        if rule := objection(self.exit.policy, asked):
            raise RefusedError(rule)
        reading = self._read(kind, asked)
        self._run = run = kind(reading, self.exit, asked)
        known, pseudonyms = asked.known == reading.digest, self._reader.pseudonyms
        then = asked.then if known and self.exit.policy.early_links else None
        self.exit.add("vertex_names", 0 if known else len(reading.public_names))
        return Opened(
            agent=self._agent,
            key=pseudonyms.fingerprint if pseudonyms else None,
            digest=reading.digest,
            names=None if known else reading.public_names,
            rows=reading.rows,
            skipped=reading.skipped,
            floats=run.graph.weight.dtype.kind == "f",
            engine=run.engine.name,
            policy=self.exit.policy,
            warnings=[warning[:2000] for warning in reading.warnings[:50]],
            **run.begin(call.run, self._settings),
            links=self._reply(call, then) if then else None,
        )

    def _read(self, kind: type[SiteRun], asked: Open) -> Reading:
        """The run's snapshot. The parts of a comparison all get the one that the first has read."""
        keep: Keep = "maximum" if asked.maximum else "minimum"
        comparison, allowed = self.exit.comparison, self.exit.policy.algorithms
        runs = [run for (p, a), run in RUNS.items() if p == "mst" and (not allowed or a in allowed)]
        if not all(run.forest_suffices for run in [kind, *(runs if comparison else ())]):
            keep = "all"
        if comparison and comparison.reading:
            if not comparison.reading.serves(
                keep, asked.skip_invalid or self._settings.skip_invalid
            ):
                raise BadInputError("the parts of a comparison must ask for the same tree")
            return comparison.reading
        reading = self._reader.read(keep, asked.skip_invalid, self.exit.check_open)
        if comparison:
            comparison.reading = reading
        return reading


def _explained(cause: Exception, call: Call) -> FedmstError:
    if isinstance(cause, FedmstError):
        return cause
    if isinstance(cause, StarError):
        return BadInputError(f"{cause}; use --engine fast")
    if isinstance(cause, MemoryError):
        return SiteError("it ran out of memory")
    log.error("a query failed", exc_info=cause, extra={"run": call.run})
    return FedmstError("internal error; see the site's log")
