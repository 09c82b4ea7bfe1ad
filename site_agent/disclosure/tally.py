"""Counting what a run has shown, each row once however often it leaves."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import Rows
from site_protocol.messages.base import Shown

_BITS = {"candidates": 1, "collected": 2, "confirmed": 4, "other_weights": 8, "edges": 16, None: 32}
"""A bit for each way in which a row can be shown. `edges` is for a row shown with no weight, and
None for one that is charged although only a dishonest coordinator could make it out."""
_OPENLY = 31
"""All the bits but that for None."""


class DisclosureTally:
    """The counts of `Shown`. Those of a reply are provisional until `keep` or `undo`."""

    def __init__(self) -> None:
        self.released = Shown()
        """The counts of the replies that have left."""
        self._counts: Counter[str] = Counter(charged=0)
        self._shown_as = np.zeros(0, np.uint8)
        """For each row, the `_BITS` of the ways in which it has been shown."""
        self._before: list[tuple[Rows, NDArray[np.uint8]]] = []
        """The rows that the next reply shows, with the bits that they had before it."""

    def watch(self, row_count: int) -> None:
        """Get ready to tell apart the rows of a snapshot, unless that has been done."""
        if len(self._shown_as) != row_count:
            self._shown_as = np.zeros(row_count, np.uint8)

    def show(self, rows: Rows, way: str | None) -> None:
        """Count distinct rows that the next reply shows. `way` is a field of `Shown`."""
        self._before.append((rows, before := self._shown_as[rows]))
        self._shown_as[rows] = before | _BITS[way]
        self.add("charged", len(rows) - (known := np.count_nonzero(before)))
        if way is not None:
            self.add("edges", len(rows) - (known and np.count_nonzero(before & _OPENLY)))
        if way is not None and way != "edges":
            self.add(way, len(rows) - (known and np.count_nonzero(before & _BITS[way])))

    def add(self, what: str, count: int | np.intp) -> None:
        """Count things that are not rows. `what` is a field of `Shown`."""
        self._counts[what] += int(count)

    def with_next_reply(self) -> Shown:
        """The counts as they will be if the next reply leaves."""
        return Shown(**self._counts)

    def new_rows(self) -> Rows:
        """The rows of which the next reply is the first to show anything."""
        return np.concatenate([np.empty(0, np.int64), *(r[b == 0] for r, b in self._before)])

    def keep(self, shown: Shown) -> None:
        """Make these counts final, since the reply has left."""
        self.released = shown
        self._before.clear()

    def undo(self) -> None:
        """Take back the provisional counts, since the reply will not leave."""
        for rows, before in reversed(self._before):
            self._shown_as[rows] = before
        self._counts = Counter(self.released.model_dump())
        self._before.clear()
