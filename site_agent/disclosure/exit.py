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
from site_agent.state.journal import Call, Entry, Journal, Recent, Share
from site_protocol.errors import FedmstError, RefusedError, SiteError, problem_document
from site_protocol.messages.base import Open, Opened, Query, Reply
from site_protocol.messages.policy import Policy
from site_protocol.storage.body import Body
from site_protocol.wire.encoding import encode

_REPEATED = ("vertex_names", "other_weights")
"""What each part of a comparison sends alike, and so counts once: the names and the subtotal."""
_NO_REPLY = Body(b"")


@dataclass(eq=False)
class Comparison:
    """What the runs of one comparison share: one snapshot, and one count for the caps."""

    reading: Reading | None = None
    tally: DisclosureTally = field(default_factory=DisclosureTally)
    repeated: Counter[str] = field(default_factory=Counter)
    """For each count in `_REPEATED`, the most that any one part has sent."""
    totals: set[bytes] = field(default_factory=set)
    """The digests of the totals that have been charged."""
    lock: threading.Lock = field(default_factory=threading.Lock)
    """Held by a part while it answers a query, since a closed part may still be at work."""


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
        """Under a daily cap, the digest by which a repeat of this run is recognised."""
        self._weights_tested = False
        self._facts: set[Hashable] = set()
        """The `Bill.facts` that the run has been charged for."""
        self._plain_counts: Counter[str] = Counter()
        """In a comparison, the sum of this run's `Bill.counts`."""
        self._queries_digest = b""
        """Under a daily cap, a digest of the question and of the queries answered so far."""

    def admit(self, reading: Reading, asked: Open, forest_suffices: bool) -> None:
        """Count the rows of this snapshot from now on, unless the caps leave the run no room."""
        if self._caps.per_day is not None:
            question = asked.model_dump_json(exclude=asked.circumstances).encode()
            self._queries_digest = hashlib.sha256(question).digest()
            forest = reading.engine("fast", asked.maximum).forest() if forest_suffices else None
            self._receipt = receipt_for(self._queries_digest, reading, forest)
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
        queries = self._digest_with(call, query, reply)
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
        self._weights_tested, self._queries_digest = tested, queries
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
                return self._log_failure(call, error, bill, self._digest_with(call, query))
            except RefusedError as refusal:
                error = refusal
        return self._log_failure(call, error, Bill(), self._queries_digest)

    def check_open(self) -> None:
        """Raise if the run has been closed meanwhile."""
        if self.closed:
            raise SiteError("the run was closed")

    def _log_failure(
        self, call: Call, error: FedmstError, bill: Bill, queries: bytes
    ) -> FedmstError:
        for tally in self._tallies:
            tally.undo()
        entry, marks, keep = self._charge(call, bill, queries)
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
        comparison, daily, totals = self.comparison, self._caps.per_day is not None, []
        if self._reading and (comparison or daily):
            totals = [total_digest(self._reading, rows) for rows in bill.totals]
        effect = self._reading and self._reading.effect
        for rows, counted_as in bill.edges:
            for tally in self._tallies:  # An edge is the same under any conditions.
                tally.show(effect.rows_in_whole(rows) if effect else rows, counted_as)
        for what, count in bill.counts.items():
            self._own.add(what, count)
        self._own.add("charged", bill.numbers + len(bill.totals))
        plain_counts = self._plain_counts + bill.counts if comparison else self._plain_counts
        if comparison:
            for what, count in bill.counts.items():
                beyond_other_parts = max(0, plain_counts[what] - comparison.repeated[what])
                comparison.tally.add(what, beyond_other_parts if what in _REPEATED else count)
            comparison.tally.add("charged", bill.numbers + len(set(totals) - comparison.totals))
        counts = [tally.with_next_reply() for tally in self._tallies]
        if newly_charged := counts[-1].charged - self._tallies[-1].released.charged:
            self._caps.check_run(counts[-1].charged)

        def keep() -> None:
            for tally, shown in zip(self._tallies, counts, strict=True):
                tally.keep(shown)
            if comparison:
                self._plain_counts = plain_counts
                comparison.repeated |= plain_counts
                comparison.totals.update(totals)

        entry = Entry(call, _NO_REPLY, counts[0], counts[-1] if comparison else None, newly_charged)
        marks = self._marks(bill, totals, queries) if daily and newly_charged else None
        return entry, marks, keep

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

    def _digest_with(self, call: Call, query: Query[Any], reply: Reply | None = None) -> bytes:
        """The digest of the queries so far and this one, even if it travels with `open`."""
        if self._caps.per_day is None:
            return b""
        kind, body = call.kind, call.body
        if isinstance(query, Open):
            if query.then is None or (isinstance(reply, Opened) and reply.links is None):
                return self._queries_digest
            kind, body = query.then.kind, encode(query.then)
        return hashlib.sha256(self._queries_digest + kind.encode() + body).digest()
