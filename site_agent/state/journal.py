"""What a site writes down: each query with its reply, and its share of each answer.

A `Journal` takes these. The one in `store` keeps them on disk. The one here serves a
federation in one process that was given no state folder, and keeps only what later queries need.
"""

import threading
import time
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from site_protocol.messages.base import Shown
from site_protocol.rows import ENDS
from site_protocol.storage.body import Body

DAY = 86400


class Call(NamedTuple):
    """One query as it arrived."""

    run: str
    step: int
    kind: str
    body: bytes
    asker: str


class Entry(NamedTuple):
    """One query and its reply, or the problem document that refused it."""

    call: Call
    reply: Body
    shown: Shown
    """What the run has shown, this reply included."""
    shown_in_all: Shown | None = None
    """What the whole comparison has shown, if the run is part of one."""
    new_edges: int = 0
    """What this reply added to the run's charge: edges, and numbers that depend on the weights."""
    marks: Body | None = None
    """A mark for each of `new_edges`, if the site has a daily cap. See `disclosure.marks`."""
    sent: int | None = None
    """The size of what was sent, if `reply` is only an abridged form of that."""
    failed: bool = False
    time: float = 0
    """When it was recorded. The journal sets this when the entry is read."""
    synced: bool = True
    """Whether the entry must survive a power cut before its reply leaves. If not, the next synced
    entry makes it do so. Any entry survives a killed process."""
    receipt: bytes | None = None
    """A digest of the question and of the rows that it saw, by which a repeat is recognised."""
    names: Body | None = None
    """In a run's first entry, the column `vertex`, for which the run's positions stand. The names
    may have left in an earlier run, whose entries are pruned sooner."""


class Share(NamedTuple):
    """A site's edges of one answer. The names are apart, as they seldom change between runs."""

    problem: str
    edges: Body
    """`source` and `target` as positions among the names, `weight`, perhaps `id`, and any further
    columns, of any type."""
    names: Body
    """The column `vertex`."""
    labels: Body | None = None
    """One column with a value for each name: its `label` among clusters, or its `distance`."""
    details: Mapping[str, Any] = MappingProxyType({})
    """A few values that say how the run was asked and what it read. They are stored as JSON."""
    margins: Body | None = None
    """A table about all the site's rows, not only those in the answer."""
    run: str = ""
    """The id of the share's run. The journal sets it when the share is read."""

    def named_edges(self) -> pa.Table:
        """The edges as source, target, weight, id and any further columns, with ends by name."""
        edges, names = self.edges.table, self.names.table["vertex"]
        ends = {end: names.take(edges[end]) for end in ENDS}
        usual = {**ends, "weight": edges["weight"], "id": pa.nulls(len(edges), pa.int64())}
        return pa.table(usual | {name: edges[name] for name in edges.column_names} | ends)


class Charge(NamedTuple):
    """What one entry counts against the daily cap."""

    number: int
    """The entry's number. A later entry's is higher, even after earlier ones have been pruned."""
    time: float
    amount: int
    marks: bytes | None
    """The entry's marks. With none, as before a cap was set, all of `amount` counts."""


Recent = Iterable[Charge]
"""The charges of the last 24 hours in their order, after the entry whose number was given."""
Check = Callable[[Callable[[int], Recent]], None]
"""Raises if an entry's reply must not leave. It is given a way to look up what is `Recent`."""


class Journal(Protocol):
    """One site's records. Any thread may call it."""

    site: str

    def record(self, entry: Entry, share: Share | None, check: Check) -> None:
        """Log a reply and keep the share with it, unless `check` raises. A Close drops the share.

        No other reply is recorded between the check and the entry.
        """

    def recent(self, after: int) -> Recent:
        """The charges after the entry with this number. A `Check` uses the one that it is given."""

    def has_receipt(self, receipt: bytes) -> bool:
        """Whether a run of the last 24 hours has this receipt, and no entry that failed."""

    def last_entry(self, run: str) -> Entry | None:
        """The latest entry of a run, or None for a run that the site has never heard of."""

    def share(self, run: str | None) -> Share | None:
        """What a run left here; with no run, what the latest did."""


class MemoryJournal:
    """A `Journal` that ends with the process. It keeps no queries and no replies."""

    def __init__(self, site: str) -> None:
        self.site = site
        self._lock = threading.Lock()
        self._last: dict[str, Entry] = {}
        self._shares: dict[str, Share] = {}
        self._charges: list[Charge] = []
        self._receipts: dict[str, tuple[bytes, float]] = {}
        """For each run that has not failed, its receipt and when it got it."""

    def record(self, entry: Entry, share: Share | None, check: Check) -> None:
        call = entry.call
        with self._lock:
            check(self.recent)
            self._last[call.run] = entry._replace(reply=Body(b""), marks=None, names=None, sent=0)
            if entry.failed:
                self._receipts.pop(call.run, None)
            elif entry.receipt:
                self._receipts[call.run] = entry.receipt, time.time()
            if entry.marks:
                number = len(self._charges) + 1
                self._charges.append(Charge(number, time.time(), entry.new_edges, entry.marks.data))
            if share:
                self._shares[call.run] = share._replace(run=call.run)
            elif call.kind == "close":
                self._shares.pop(call.run, None)

    def recent(self, after: int) -> Recent:
        return self._charges[after:]

    def has_receipt(self, receipt: bytes) -> bool:
        start = time.time() - DAY
        return any(own == receipt and when > start for own, when in list(self._receipts.values()))

    def last_entry(self, run: str) -> Entry | None:
        return self._last.get(run)

    def share(self, run: str | None) -> Share | None:
        return self._shares.get(run or next(reversed(self._shares), ""))
