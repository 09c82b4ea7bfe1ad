"""One run at one site: from each query's bytes to its reply's."""

import logging
from typing import Any

from associative_core.machine import StarError
from associative_core.weights import bit_range
from site_agent.disclosure.exit import Exit
from site_agent.disclosure.policy import admit
from site_agent.queries import QUERIES, RUNS
from site_agent.queries.base import SiteRun
from site_agent.queries.branching import BranchingRun
from site_agent.snapshots.reader import Reader
from site_agent.snapshots.streaming import Keep
from site_agent.store import Body, Call, Store
from site_protocol.errors import BadInputError, FedmstError, SiteError
from site_protocol.messages.base import Open, Opened, Policy, Query, Reply
from site_protocol.wire.encoding import decode

log = logging.getLogger("fedmst")


class Session:
    def __init__(self, reader: Reader, store: Store, policy: Policy, agent: str) -> None:
        self.exit = Exit(store, policy)
        self._reader, self._policy, self._agent = reader, policy, agent
        self._run: SiteRun | None = None

    def answer(self, call: Call) -> Body:
        """A failure ends the run, and is logged as a reply is."""
        try:
            reply = self._reply(decode(QUERIES[call.kind], call.body))
            assert self._run
            reply.steps = self._run.steps
            return self.exit.release(call, reply, self._run.share)
        except Exception as cause:
            error = _explained(cause, call)
            self.exit.refuse(call, error)
            raise error from None

    def _reply(self, query: Query[Any]) -> Reply:
        if self._run is None and isinstance(query, Open):
            return self._open(query)
        answer = getattr(self._run, query.kind, None)
        if answer is None:
            raise BadInputError(f"{query.kind} is no query of this run")
        return answer(query)  # type: ignore[no-any-return]

    def _open(self, asked: Open) -> Opened:
        kind = RUNS.get((asked.problem, asked.algorithm))
        if kind is None:
            raise BadInputError(f"this site knows no {asked.algorithm or asked.problem}")
        admit(self._policy, asked)
        keep: Keep = (
            "all" if not kind.forest_suffices else "maximum" if asked.maximum else "minimum"
        )
        reading = self._reader.read(keep, asked.skip_invalid, self.exit.check_open)
        self._run = run = kind(reading, self.exit, asked)
        known, pseudonyms = asked.known == reading.digest, self._reader.pseudonyms
        self.exit.add("vertex_names", 0 if known else len(reading.public_names))
        return Opened(
            agent=self._agent,
            key=pseudonyms.fingerprint if pseudonyms else None,
            digest=reading.digest,
            names=None if known else reading.public_names,
            rows=reading.rows,
            skipped=reading.skipped,
            floats=run.graph.weight.dtype.kind == "f",
            bits=bit_range(run.graph.weight) if kind is BranchingRun else None,
            engine=run.engine.name,
            links=self._reply(asked.then) if known and asked.then else None,
        )


def _explained(cause: Exception, call: Call) -> FedmstError:
    if isinstance(cause, FedmstError):
        return cause
    if isinstance(cause, StarError):
        return BadInputError(f"{cause}; use --engine fast")
    if isinstance(cause, MemoryError):
        return SiteError("it ran out of memory")
    log.error("a query failed", exc_info=cause, extra={"run": call.run})
    return FedmstError("internal error; see the site's log")
