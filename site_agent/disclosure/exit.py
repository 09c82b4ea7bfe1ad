"""The one way out of a site. What a run shows is counted here, held to the caps, and logged.

The code that answers a query counts nothing. `Exit.release` makes a bill from what the fields of
the reply declare, checks the caps and writes the audit entry in one step, and only after that are
there bytes to send.

Until a query tests the weights, with a limit, a price, a search or a condition, all counts in a run
follow from the order of the weights and are free. From then on each of them is charged, and so is a
failure: whether a reply would pass a cap is itself a yes-or-no about the weights.
"""

import hashlib
import threading
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from associative_core.kernels.ordering import Keys
from site_agent.disclosure.bill import Bill
from site_agent.disclosure.caps import Caps
from site_agent.disclosure.day import DailySpending
from site_agent.disclosure.marks import edge_marks, number_marks, receipt_for, total_digest
from site_agent.disclosure.tally import DisclosureTally
from site_agent.snapshots.reader import Reading
from site_agent.state.journal import Body, Call, Entry, Journal, Recent, Share
from site_protocol.errors import FedmstError, RefusedError, SiteError, problem_document
from site_protocol.messages.base import Open, Opened, Query, Reply
from site_protocol.messages.policy import Policy
from site_protocol.wire.encoding import encode

_REPEATED = ("vertex_names", "other_weights")
"""What each part of a comparison sends alike, and so counts once: the names and the subtotal."""


@dataclass(eq=False)
class Comparison:
    """What the runs of one comparison share: one snapshot, and one count for the caps."""

    reading: Reading | None = None
    tally: DisclosureTally = field(default_factory=DisclosureTally)
    repeated: Counter[str] = field(default_factory=Counter)
    totals: set[bytes] = field(default_factory=set)
    """The digests of the totals that have been charged."""
    turn: threading.Lock = field(default_factory=threading.Lock)
    """The lock that a part holds while it answers a query. A closed part's work may outlast it."""


class Exit:
    """The one way by which a run's replies leave the site: counted, held to the caps and logged."""

    def __init__(
        self, journal: Journal, policy: Policy, day: DailySpending, comparison: Comparison | None
    ) -> None:
        self.journal, self.policy, self.comparison = journal, policy, comparison
        self.closed = False
        """Set when the run is closed, so that work still under way lets nothing out."""
        self._caps = Caps(policy, day, journal)
        self._own = DisclosureTally()
        self._tallies = [self._own, comparison.tally] if comparison else [self._own]
        self._reading: Reading | None = None
        self._receipt: bytes | None = None
        self._weights_tested = False
        self._facts: set[Hashable] = set()
        self._not_rows: Counter[str] = Counter()
        """The part of each count that is not made of rows."""
        self._queries = b""
        """Under a daily cap, a digest of the question and of the queries answered so far."""

    def admit(self, reading: Reading, asked: Open, forest_suffices: bool) -> None:
        """Count the rows of this snapshot from now on, unless the caps leave the run no room."""
        if self._caps.per_day is not None:
            question = asked.model_dump_json(exclude=asked.circumstances).encode()
            self._queries = hashlib.sha256(question).digest()
            forest = reading.engine("fast", asked.maximum).forest() if forest_suffices else None
            self._receipt = receipt_for(self._queries, reading, forest)
        if reading.rows:
            self._caps.check_room(self._receipt)
        self._reading = reading
        for tally in self._tallies:
            tally.watch(len((reading.whole or reading).snapshot.graph))

    def count_told(self, what: str, count: int) -> None:
        """Count what a query told the site, which costs nothing. `what` is a field of `Shown`."""
        for tally in self._tallies:
            tally.add(what, count)

    def release(self, call: Call, query: Query[Any], reply: Reply, share: Share | None) -> Body:
        """The bytes to send. They are in the audit log first, and past a cap there are none."""
        tested = self._weights_tested or query.tests_weights()
        bill = Bill.of_reply(reply, query, tested, self._facts)
        queries = self._with_query(call, query, reply)
        entry, marks, keep = self._charge(call, bill, queries)
        reply.shown, reply.shown_in_all = entry.shown, entry.shown_in_all
        if query.ends_run:
            reply.left_today = self._caps.left_today(marks)
        body, abridged = Body(encode(reply)), reply.abridged()
        entry = entry._replace(reply=body, synced=not query.brief)
        if isinstance(query, Open) and self._reading:
            entry = entry._replace(names=self._reading.listed_names)
        if entry.shown.charged:
            entry = entry._replace(receipt=self._receipt)
        if abridged is not None:
            entry = entry._replace(reply=Body(encode(abridged)), sent=len(body.data))
        self._record(entry, marks, share)
        keep()
        self._weights_tested, self._queries = tested, queries
        self._facts |= bill.facts
        return body

    def refuse(self, call: Call, query: Query[Any] | None, error: FedmstError) -> FedmstError:
        """Log why a query got no reply, and return the failure that may leave in its place.

        `query` is None if it was refused before any work. What a reply would have shown does not
        count. If the failure has to be charged and a cap leaves no room, it is that cap's refusal.
        """
        if query and self._reading and (self._weights_tested or query.tests_weights()):
            try:
                bill = Bill.of_failure(error.message)
                return self._log_failure(call, error, bill, self._with_query(call, query))
            except RefusedError as refusal:
                error = refusal
        return self._log_failure(call, error, Bill(), self._queries)

    def check_open(self) -> None:
        """Raise if the run has been closed meanwhile."""
        if self.closed:
            raise SiteError("the run was closed")

    def _log_failure(self, call: Call, error: FedmstError, bill: Bill, asked: bytes) -> FedmstError:
        for tally in self._tallies:
            tally.undo()
        entry, marks, keep = self._charge(call, bill, asked)
        self._record(entry._replace(reply=Body(problem_document(error)), failed=True), marks, None)
        keep()
        return error

    def _charge(
        self, call: Call, bill: Bill, queries: bytes
    ) -> tuple[Entry, Keys | None, Callable[[], None]]:
        """Count a bill provisionally, unless that passes the cap for a run.

        Returns its audit entry with no reply yet, its marks if there is a daily cap, and the
        function that makes the counts final.
        """
        whole, daily, totals = self.comparison, self._caps.per_day is not None, []
        if self._reading and (whole or daily):
            totals = [total_digest(self._reading, rows) for rows in bill.totals]
        effect = self._reading and self._reading.effect
        for rows, way in bill.edges:
            for tally in self._tallies:  # An edge is the same under any conditions.
                tally.show(effect.rows_in_whole(rows) if effect else rows, way)
        for what, count in bill.counts.items():
            self._own.add(what, count)
        self._own.add("charged", bill.numbers + len(bill.totals))
        not_rows = self._not_rows + bill.counts if whole else self._not_rows
        if whole:
            for what, count in bill.counts.items():
                beyond_other_parts = max(0, not_rows[what] - whole.repeated[what])
                whole.tally.add(what, beyond_other_parts if what in _REPEATED else count)
            whole.tally.add("charged", bill.numbers + len(set(totals) - whole.totals))
        counts = [tally.with_next_reply() for tally in self._tallies]
        if more := counts[-1].charged - self._tallies[-1].released.charged:
            self._caps.check_run(counts[-1].charged)

        def keep() -> None:
            for tally, shown in zip(self._tallies, counts, strict=True):
                tally.keep(shown)
            if whole:
                self._not_rows = not_rows
                whole.repeated |= not_rows
                whole.totals.update(totals)

        entry = Entry(call, _NO_REPLY, counts[0], counts[-1] if whole else None, more)
        return entry, self._marks(bill, totals, queries) if daily and more else None, keep

    def _record(self, entry: Entry, marks: Keys | None, share: Share | None) -> None:
        def check(recent: Callable[[int], Recent]) -> None:
            self.check_open()
            self._caps.check_day(marks, recent)

        if marks is not None:
            entry = entry._replace(marks=Body(marks.tobytes()))
        self.journal.record(entry, share, check)

    def _marks(self, bill: Bill, totals: list[bytes], queries: bytes) -> Keys:
        """The marks of what is new in the next reply."""
        assert self._reading
        marks = [number_marks(total, 1) for total in totals]
        if bill.numbers:
            marks.append(number_marks(queries + bill.digest_of_numbers(), bill.numbers))
        if len(rows := self._tallies[-1].new_rows()):
            marks.append(edge_marks(self._reading.whole or self._reading, rows))
        return np.concatenate(marks)

    def _with_query(self, call: Call, query: Query[Any], reply: Reply | None = None) -> bytes:
        """The digest of the queries so far and this one, even if it travels with `open`."""
        if self._caps.per_day is None:
            return b""
        kind, body = call.kind, call.body
        if isinstance(query, Open):
            if query.then is None or (isinstance(reply, Opened) and reply.links is None):
                return self._queries
            kind, body = query.then.kind, encode(query.then)
        return hashlib.sha256(self._queries + kind.encode() + body).digest()


_NO_REPLY = Body(b"")
