"""One run at one site: from each query's bytes to its reply's."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from associative_core.graph import NONE
from associative_core.machine import StarError
from site_agent.disclosure.exit import Exit
from site_agent.queries import QUERIES, RUNS
from site_agent.queries.base import MalformedQueryError, SiteRun
from site_agent.queries.table import QueryTable, TablePosition
from site_agent.settings import SiteSettings
from site_agent.snapshots.conditions import ConditionEffect
from site_agent.snapshots.reader import Reader, Reading, key_of
from site_agent.snapshots.streaming import Keep
from site_agent.sources.base import Source
from site_agent.state.journal import Call, Share
from site_protocol.errors import BadInputError, FedmstError, SiteError
from site_protocol.messages.base import Open, Opened, Query, Reply
from site_protocol.messages.policy import refusal
from site_protocol.messages.releases import UNKNOWN_QUESTION, unable_to
from site_protocol.registry import FEATURES
from site_protocol.storage.body import Body
from site_protocol.wire.encoding import Model, decode

log = logging.getLogger("fedmst")


def _parsed(kind: type[Model], body: bytes) -> Model:
    """A query from its bytes. A fault in them is found before any work is done."""
    try:
        return decode(kind, body)
    except BadInputError as error:
        raise MalformedQueryError(error.message) from None


class Session:
    """One run at a site.

    It opens the run, and hands each later query to the handler that its question has for it.
    """

    def __init__(
        self, source: Source, reader: Reader, exit: Exit, settings: SiteSettings, agent_id: str
    ) -> None:
        self.exit, self._source = exit, source
        self._reader, self._settings, self._agent_id = reader, settings, agent_id
        self._run: SiteRun | None = None
        self._position: TablePosition

    def answer(self, call: Call) -> Body:
        """The reply to a query. A failure is logged as a reply is.

        After a `MalformedQueryError` the run is as it was. Any other failure ends it.
        """
        with self.exit.comparison.lock if self.exit.comparison else nullcontext():
            query = None
            try:
                query, work = self._understand(call)
                reply = work(query)
                assert self._run and isinstance(reply, query.reply)
                if query.ends_run:  # STAR steps depend on the weights, so they are told only once.
                    reply.steps = self._run.steps
                share = _share_to_keep(self._run, self._source)
                return self.exit.release(call, query, reply, share)
            except MalformedQueryError as error:
                raise self.exit.refuse(call, None, error) from None
            except Exception as cause:
                raise self.exit.refuse(call, query, _explained(cause, call)) from None

    def _understand(self, call: Call) -> tuple[Query[Any], Callable[[Any], Reply]]:
        """The query, and what answers it."""
        if self._run is not None:
            handler = self._position.handler_for(QUERIES[call.kind])
            return _parsed(handler.query, call.body), self._handle
        asked = _parsed(Open, call.body)
        table = RUNS.get((asked.problem, asked.algorithm))
        if table is None:
            raise BadInputError(f"{UNKNOWN_QUESTION}{asked.algorithm or asked.problem}")
        if table.opening is not Open:
            asked = _parsed(table.opening, call.body)
        return asked, lambda query: self._open(call, table, query)

    def _handle(self, query: Query[Any]) -> Reply:
        """Answer a query of the open run. A malformed one leaves its attributes as they were."""
        handler, state = self._position.handler_for(type(query)), vars(self._run)
        before = state.copy()
        try:
            reply = handler.answer(self._run, query)
        except MalformedQueryError:
            state.clear()
            state.update(before)
            raise
        self._position.advance(handler)
        return reply

    def _open(self, call: Call, table: QueryTable, asked: Open) -> Opened:
        if unknown := sorted(set(asked.requires or ()) - set(FEATURES)):
            raise unable_to(f"obey {unknown[0]}")
        if asked.comparison and not self.exit.comparison:
            raise MalformedQueryError(f"the run's id must begin with {asked.comparison}-")
        if error := refusal(self.exit.policy, asked):
            raise error
        reading = self._read(table.run, asked)
        self.exit.admit(reading, asked, table.run.forest_suffices)
        self._run = run = table.run(reading, self.exit, asked)
        self._position = TablePosition(table)
        known, pseudonyms = asked.known == reading.digest, self._reader.pseudonyms
        early_sieve = asked.then if known and self.exit.policy.early_links else None
        own_fields = run.begin(call.run, self._settings)
        opened: Opened = asked.reply(
            agent=self._agent_id,
            key=pseudonyms.fingerprint if pseudonyms else None,
            digest=reading.digest,
            names=None if known else reading.public_names,
            rows=reading.rows,
            skipped=reading.skipped,
            floats=run.graph.weight.dtype.kind == "f",
            unit=reading.unit,
            engine=run.engine.name,
            policy=self.exit.policy,
            features=list(FEATURES),
            warnings=[warning[:2000] for warning in [*run.warnings, *reading.warnings][:50]],
            **own_fields,
            links=self._handle(early_sieve) if early_sieve else None,
        )
        return _with_findings(opened, reading.effect) if reading.effect else opened

    def _read(self, kind: type[SiteRun], asked: Open) -> Reading:
        """The run's snapshot. The parts of a comparison all get the one that the first has read."""
        keep: Keep = "maximum" if asked.maximum else "minimum"
        comparison, policy = self.exit.comparison, self.exit.policy
        allowed = policy.algorithms
        other_parts = [
            table.run
            for (problem, algorithm), table in RUNS.items()
            if comparison and problem == asked.problem and (not allowed or algorithm in allowed)
        ]
        if not all(run.forest_suffices for run in (kind, *other_parts)):
            keep = "arcs" if kind.follows_direction(asked) else "all"
        if comparison and comparison.reading:
            skip_invalid = asked.skip_invalid or self._settings.skip_invalid
            same_conditions = comparison.reading.conditions == key_of(asked.conditions)
            if not (same_conditions and comparison.reading.serves(keep, skip_invalid)):
                raise BadInputError("the parts of a comparison must ask for the same tree")
            return comparison.reading
        offered = policy.attributes if policy.allow_conditions else ()
        reading = self._reader.read(
            keep, asked.skip_invalid, self.exit.check_open, asked.conditions, offered
        )
        if comparison:
            comparison.reading = reading
        return reading


def _with_findings(opened: Opened, effect: ConditionEffect) -> Opened:
    """The reply, saying which of the vertices and edges that the conditions name the table has."""
    opened.found_vertices = effect.avoided != NONE if len(effect.avoided) else None
    opened.found_edges = effect.listed != NONE if len(effect.listed) else None
    return opened.with_rows(found_edges=effect.found_entries())


def _share_to_keep(run: SiteRun, source: Source) -> Share | None:
    """The run's share, if it has one yet, with two notes for its owner's commands.

    They find it by its label, and must not write it over the files that it came from.
    """
    if run.share is None:
        return None
    notes: dict[str, Any] = {} if run.asked.label is None else {"label": run.asked.label}
    if paths := source.paths():
        notes["read_from"] = list(map(str, paths))
    return run.share._replace(details={**run.share.details, **notes})


def _explained(cause: Exception, call: Call) -> FedmstError:
    """The failure to tell the coordinator. An unforeseen one goes only to the site's own log."""
    if isinstance(cause, FedmstError):
        return cause
    if isinstance(cause, StarError):
        return BadInputError(f"{cause}; use --engine fast")
    if isinstance(cause, MemoryError):
        return SiteError("it ran out of memory")
    log.error("a query failed", exc_info=cause, extra={"run": call.run})
    return FedmstError("internal error; see the site's log")
