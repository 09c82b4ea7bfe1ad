"""What a site writes down: each query with its reply, and its share of each answer.

A `Journal` takes these. The one in `store` keeps them on disk. The one here serves a
federation in one process that was given no state folder, and keeps only what later queries need.
"""

import hashlib
import threading
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import pyarrow as pa

from site_protocol.messages.base import Shown
from site_protocol.wire.encoding import table_from_bytes, table_to_bytes

DAY = 86400
INLINE = 2048
"""A longer body is stored once, however many runs repeat it, and rows refer to it."""
REFERENCE = b"sha256:"


class Body:
    """Bytes, or a table that becomes bytes when they are first needed."""

    def __init__(self, content: bytes | pa.Table) -> None:
        self._content = content

    @classmethod
    def of_columns(cls, **columns: object) -> Self:
        return cls(pa.table(columns))

    @cached_property
    def data(self) -> bytes:
        if not isinstance(content := self._content, bytes):
            self._content = content = table_to_bytes(content)
        return content

    @property
    def table(self) -> pa.Table:
        content = self._content
        return table_from_bytes(content) if isinstance(content, bytes) else content

    @cached_property
    def stored(self) -> bytes:
        """What stands for the bytes in a row: themselves if they are few, or else their digest."""
        short = len(self.data) <= INLINE and not self.data.startswith(REFERENCE)
        return self.data if short else REFERENCE + hashlib.sha256(self.data).digest()

    @property
    def tag(self) -> str | None:
        """A name for the bytes if they are many, by which a coordinator can say it has them."""
        return None if self.stored == self.data else self.stored.removeprefix(REFERENCE).hex()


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
    """The same for the whole comparison, if the run is part of one."""
    new_edges: int = 0
    """The edges and costs that this reply added to those that count against the caps."""
    marks: Body | None = None
    """A mark for each of them, if the site has a daily cap. See `disclosure.marks`."""
    sent: int | None = None
    """The size of what was sent, if `reply` is only an abridged form of that."""
    failed: bool = False
    time: float = 0
    synced: bool = True
    """Whether the entry must survive a power cut before its reply leaves. If not, the next synced
    entry makes it do so. Any entry survives a killed process."""


class Share(NamedTuple):
    """A site's edges of one answer. The names are apart, as they seldom change between runs."""

    problem: str
    edges: Body
    """`source` and `target` as positions among the names, `weight`, and perhaps `id`."""
    names: Body
    """The column `vertex`."""
    labels: Body | None = None
    """One column with a value for each name: its `label` among clusters, or its `distance`."""

    def named_edges(self) -> pa.Table:
        """The edges as source, target, weight and id, with their ends by name."""
        edges, names = self.edges.table, self.names.table["vertex"]
        ids = edges["id"] if "id" in edges.column_names else pa.nulls(len(edges), pa.int64())
        ends = {end: names.take(edges[end]) for end in ("source", "target")}
        return pa.table({**ends, "weight": edges["weight"], "id": ids})


class Charge(NamedTuple):
    """What one entry counts against the daily cap."""

    number: int
    """A later entry has a higher number, also after earlier ones have been pruned."""
    time: float
    count: int
    marks: bytes | None
    """Without marks, as before a cap was set, the whole count is charged, repeats and all."""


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

    def record(self, entry: Entry, share: Share | None, check: Check) -> None:
        call = entry.call
        with self._lock:
            check(self.recent)
            self._last[call.run] = entry._replace(reply=Body(b""), marks=None, sent=0)
            if entry.marks:
                number = len(self._charges) + 1
                self._charges.append(Charge(number, time.time(), entry.new_edges, entry.marks.data))
            if share:
                self._shares[call.run] = share
            elif call.kind == "close":
                self._shares.pop(call.run, None)

    def recent(self, after: int) -> Recent:
        return self._charges[after:]

    def last_entry(self, run: str) -> Entry | None:
        return self._last.get(run)

    def share(self, run: str | None) -> Share | None:
        return self._shares.get(run or next(reversed(self._shares), ""))
