"""What one reply discloses, worked out from the declarations of its fields."""

import hashlib
from collections import Counter
from collections.abc import Container, Hashable
from typing import Any

import numpy as np
import pyarrow as pa

from associative_core.graph import Rows
from site_protocol.messages.base import Outgoing, Query, Reply
from site_protocol.messages.disclosure import (
    AsCounts,
    AsEdges,
    AsNumbers,
    AsTotal,
    Declaration,
    Free,
    Nested,
)


class Bill:
    """The edges, totals and other numbers in one reply, or in one failure."""

    def __init__(self) -> None:
        self.edges: list[tuple[Rows, str | None]] = []
        """Rows of the snapshot, with the field of `Shown` that counts them."""
        self.totals: list[Rows] = []
        """For each sum of two or more weights, its rows."""
        self.numbers = 0
        """Everything else that is charged."""
        self.counts: Counter[str] = Counter()
        """What to add to the fields of `Shown`, apart from the rows in `edges`."""
        self.facts: set[Hashable] = set()
        """The numbers that a run is charged for only once."""
        self._values: list[Any] = []
        """The values that are not free, for `digest_of_numbers`."""

    @classmethod
    def of_reply(
        cls, reply: Reply, query: Query[Any], weights_tested: bool, facts: Container[Hashable]
    ) -> "Bill":
        """The bill for a reply.

        `weights_tested` says if any query of the run has tested the weights. `facts` are those that
        the run has been charged for already.
        """
        bill = cls()
        bill._add_message(reply, query, weights_tested, facts)
        if weights_tested:  # That the query got a reply, and of this length, is a yes-or-no.
            bill.numbers = max(bill.numbers, 1)
        return bill

    @classmethod
    def of_failure(cls, message: str) -> "Bill":
        """The bill for a failure.

        That a query which tests the weights got no reply is a yes-or-no about them.
        """
        bill = cls()
        bill.numbers, bill._values = 1, [message]
        return bill

    def digest_of_numbers(self) -> bytes:
        """A digest that is equal for two bills only if their numbers are."""
        digest = hashlib.sha256()
        for value in self._values:
            if isinstance(value, np.ndarray) and value.dtype != object:
                digest.update(f"{value.dtype}{len(value)}".encode() + value.tobytes())
            elif not isinstance(value, pa.Array | pa.ChunkedArray):  # names, which are free
                digest.update(repr(np.asarray(value, object).tolist()).encode())
        return digest.digest()

    def _add_message(
        self, message: Outgoing, query: Query[Any], tested: bool, facts: Container[Hashable]
    ) -> None:
        rows_by_field, further_numbers = message.notes_for_exit()
        self.numbers += further_numbers
        for name, declared in message.declarations:
            if (value := getattr(message, name)) is None:
                continue
            if isinstance(declared, Nested):
                for part in value if isinstance(value, list | tuple) else [value]:
                    self._add_message(part, query, tested, facts)
                continue
            size = int(declared.size(message, query)) if declared.size else _size(value)
            rows = rows_by_field.get(name)
            if rows is not None and isinstance(declared, AsTotal):
                self._add_total(rows, declared)
                continue  # without its value, which a mask makes differ from run to run
            if rows is not None and isinstance(declared, AsEdges):
                if declared.size is None and len(rows) != size:
                    raise ValueError(f"{name} has {size} edges, and is said to show {len(rows)}")
                self.edges.append((rows, declared.counted_as))
            elif isinstance(declared, AsNumbers) and declared.once:
                self.facts.add(fact := (name, repr(value)))
                self._add_plain(declared, 0 if fact in facts else size, tested)
            else:
                self._add_plain(declared, size, tested)
            if not isinstance(declared, Free):
                self._values.append(value)

    def _add_total(self, rows: Rows, declared: AsTotal) -> None:
        if len(rows) == 1:
            self.edges.append((rows, declared.counted_as))
        elif len(rows):
            self.totals.append(rows)
            if declared.counted_as:
                self.counts[declared.counted_as] += 1

    def _add_plain(self, declared: Declaration, size: int, tested: bool) -> None:
        """Add things that cannot be told from earlier ones, so that each is counted."""
        if declared.counted_as:
            self.counts[declared.counted_as] += size
        if isinstance(declared, AsEdges) and declared.counted_as not in (None, "edges"):
            self.counts["edges"] += size
        if isinstance(declared, AsEdges | AsNumbers | AsTotal) or (
            tested and isinstance(declared, AsCounts)
        ):
            self.numbers += size


def _size(value: Any) -> int:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return 1
    return int(value.size) if isinstance(value, np.ndarray) else len(value)
