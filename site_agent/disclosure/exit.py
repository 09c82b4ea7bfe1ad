"""The one way out of a site. What a run shows is counted here, held to the policy, and logged.

The code that answers a query declares what its reply shows. `Exit.release` then checks the caps
and writes the audit entry in one step, and only after that are there bytes to send.
"""

import hashlib
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from associative_core.graph import Rows, Vertices, Weights
from associative_core.kernels.ordering import Keys
from site_agent.disclosure.day import Day
from site_agent.disclosure.marks import cost_marks, edge_marks
from site_agent.disclosure.tally import Tally
from site_agent.snapshots.reader import Reading
from site_agent.state.journal import Body, Call, Entry, Journal, Recent, Share
from site_protocol.errors import FedmstError, RefusedError, SiteError, problem_document
from site_protocol.messages.base import Reply, Shown
from site_protocol.messages.policy import Policy
from site_protocol.wire.encoding import encode

_REPEATED = ("vertex_names", "other_weights")
"""Each part of a comparison sends the same names and the same subtotal, which count once."""


@dataclass(eq=False)
class Comparison:
    """What the parts of one comparison share: one snapshot, and one count for the caps."""

    reading: Reading | None = None
    tally: Tally = field(default_factory=Tally)
    repeated: Counter[str] = field(default_factory=Counter)
    turn: threading.Lock = field(default_factory=threading.Lock)
    """Held while a part answers a query. The work of a closed part may outlast it."""


class Exit:
    """The exit for one run."""

    def __init__(
        self, journal: Journal, policy: Policy, day: Day, comparison: Comparison | None
    ) -> None:
        self.journal, self.policy, self.comparison, self._day = journal, policy, comparison, day
        self.closed = False
        """Set when the run is closed, so that work still under way lets nothing out."""
        self._own = Tally()
        self._tallies = [self._own, comparison.tally] if comparison else [self._own]
        self._added: Counter[str] = Counter()
        self._costs: list[tuple[Vertices, Weights]] = []
        self._asked = hashlib.sha256()

    def watch(self, reading: Reading) -> None:
        """Count the rows of this snapshot from now on."""
        self._reading = reading
        for tally in self._tallies:
            tally.watch(len(reading.snapshot.graph))

    def show(self, rows: Rows, way: str) -> None:
        """Count distinct rows that the next reply shows. `way` is a field of `Shown`."""
        for tally in self._tallies:
            tally.show(rows, way)

    def show_total(self, rows: Rows) -> None:
        """Count the sum of these rows' weights. The sum of one row shows that row."""
        if len(rows) == 1:
            self.show(rows, "other_weights")
        else:
            self.add("other_weights", len(rows) > 0)

    def show_costs(self, vertices: Vertices, costs: Weights) -> None:
        """Count the cost of a route to each of these vertices."""
        self._costs.append((vertices, costs))
        self.add("distances", len(costs))

    def add(self, what: str, count: int | np.intp) -> None:
        """Count things that are not rows. `what` is a field of `Shown`."""
        self._own.add(what, count)
        if whole := self.comparison:
            if what in _REPEATED:
                self._added[what] += int(count)
                count = max(0, self._added[what] - whole.repeated[what])
            whole.tally.add(what, count)

    def release(self, call: Call, reply: Reply, share: Share | None) -> Body:
        """The bytes to send. They are in the audit log first, and past a cap there are none."""
        counts = [tally.with_next_reply() for tally in self._tallies]
        reply.shown, reply.shown_in_all = counts[0], counts[-1] if self.comparison else None
        more = _capped(counts[-1]) - _capped(self._tallies[-1].released)
        in_run, in_day = self.policy.max_edges_per_run, self.policy.max_edges_per_day
        if in_run is not None and _capped(counts[-1]) > in_run:
            raise _refusal("max_edges_per_run", in_run)
        marks = None if in_day is None else self._marks(call)

        def check(recent: Callable[[int], Recent]) -> None:
            self.check_open()
            if marks is not None and self._day.would_pass(in_day or 0, marks, recent):
                raise _refusal("max_edges_per_day", in_day or 0)

        body, abridged = Body(encode(reply)), reply.abridged()
        synced = call.kind != "neighbours"  # Prim's many small steps are synced by its commit
        entry = Entry(call, body, reply.shown, reply.shown_in_all, more, synced=synced)
        if marks is not None:
            entry = entry._replace(marks=Body(marks.tobytes()))
        if abridged is not None:
            entry = entry._replace(reply=Body(encode(abridged)), sent=len(body.data))
        self.journal.record(entry, share, check)
        for tally, shown in zip(self._tallies, counts, strict=True):
            tally.keep(shown)
        if self.comparison:
            self.comparison.repeated |= self._added
        self._costs.clear()
        return body

    def refuse(self, call: Call, error: FedmstError) -> None:
        """Log why a query got no reply. What the reply would have shown does not count."""
        for tally in self._tallies:
            tally.undo()
        in_all = self.comparison.tally.released if self.comparison else None
        entry = Entry(call, Body(problem_document(error)), self._own.released, in_all, failed=True)
        self.journal.record(entry, None, lambda _: self.check_open())

    def check_open(self) -> None:
        """Raise if the run has been closed meanwhile."""
        if self.closed:
            raise SiteError("the run was closed")

    def _marks(self, call: Call) -> Keys | None:
        """The marks of the edges and costs that are new in the next reply, if there are any."""
        if call.kind != "open":  # which differs between equal runs, by the names that are known
            self._asked.update(call.body)
        marks = [
            cost_marks(self._asked.digest() + bytes([i]), self._reading.snapshot.names.take(v), c)
            for i, (v, c) in enumerate(self._costs)
            if len(c)
        ]
        if len(rows := self._tallies[-1].new_rows()):
            marks.append(edge_marks(self._reading, rows))
        return np.concatenate(marks) if marks else None


def _capped(shown: Shown) -> int:
    """What the caps apply to."""
    return shown.edges + shown.distances


def _refusal(rule: str, cap: int) -> RefusedError:
    return RefusedError(f"the rule {rule} = {cap} forbids showing the edges that this needs")
