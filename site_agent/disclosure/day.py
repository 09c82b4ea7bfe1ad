"""How much of the daily cap is spent: the distinct marks of the last 24 hours.

The journal is the only source, so the count is the same after a restart. Each of its entries is
read once. The work for a reply grows with that reply's marks, and with no more than the logarithm
of the day's:

- A mark belongs to the latest entry that showed it, and each entry has a count of its marks. When
  an entry is a day old, its count leaves the total.
- Marks are kept in a few sorted arrays, each much shorter than the one before. New marks form a new
  array, and arrays of similar length are merged, which also drops the marks that have expired.
"""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from associative_core.kernels.ordering import Keys
from site_agent.state.journal import DAY, Charge, Recent

_LENGTH_RATIO = 8
"""Each sorted array is at least this many times as long as the next."""


class _SortedMarks(NamedTuple):
    marks: Keys
    entries: NDArray[np.int64]
    """For each mark, the number of the latest entry that showed it."""

    def find(self, marks: Keys) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Which of these marks are here, as their places here and as a flag for each."""
        places = np.minimum(self.marks.searchsorted(marks), len(self.marks) - 1)
        found = self.marks[places] == marks
        return places[found], found


@dataclass
class _CountedEntry:
    time: float
    count: int
    """What the entry was charged for, less what a later entry showed again."""


class DailySpending:
    """What one site has been charged for in the last 24 hours. Any thread may call it.

    `recent` is the journal's method of that name, or the one that a `Check` is given.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._arrays: list[_SortedMarks] = []
        self._entries: OrderedDict[int, _CountedEntry] = OrderedDict()
        self._total = 0
        self._read_up_to = self._expired_up_to = 0
        """The numbers of the latest entry that has been read, and of the latest to expire."""

    def spent(self, recent: Callable[[int], Recent]) -> int:
        """How much counts against the daily cap now."""
        for charge in recent(self._read_up_to):  # It takes the journal's lock, so we hold none.
            with self._lock:
                if charge.number > self._read_up_to:
                    self._add(charge)
        with self._lock:
            self._expire()
            return self._total

    def unpaid(self, marks: Keys) -> int:
        """How many of these marks are not among the day's, as `spent` has last seen those."""
        marks = _distinct(marks)
        unpaid = len(marks)
        with self._lock:
            for array in self._arrays:
                places, _ = array.find(marks)
                unpaid -= int(np.count_nonzero(array.entries[places] > self._expired_up_to))
        return unpaid

    def _add(self, charge: Charge) -> None:
        self._read_up_to, count = charge.number, charge.amount
        if charge.marks is not None:
            marks = _distinct(np.frombuffer(charge.marks, np.uint64))
            count = len(marks)
            for array in self._arrays:
                places, found = array.find(marks)
                self._take_from(array.entries[places])
                array.entries[places], marks = charge.number, marks[~found]
            self._insert(_SortedMarks(marks, np.full(len(marks), charge.number)))
        if count:
            self._entries[charge.number] = _CountedEntry(charge.time, count)
            self._total += count

    def _take_from(self, entries: NDArray[np.int64]) -> None:
        """Take one off an entry's count for each time that it is listed."""
        numbers, counts = np.unique(entries[entries > self._expired_up_to], return_counts=True)
        for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
            self._total -= count
            self._entries[number].count -= count
            if not self._entries[number].count:
                del self._entries[number]

    def _insert(self, new: _SortedMarks) -> None:
        while self._arrays and len(self._arrays[-1].marks) < _LENGTH_RATIO * len(new.marks):
            old = self._arrays.pop()
            current = old.entries > self._expired_up_to
            marks, entries = old.marks[current], old.entries[current]
            places = marks.searchsorted(new.marks)
            new = _SortedMarks(
                np.insert(marks, places, new.marks), np.insert(entries, places, new.entries)
            )
        if len(new.marks):
            self._arrays.append(new)

    def _expire(self) -> None:
        start = time.time() - DAY
        while self._entries and next(iter(self._entries.values())).time <= start:
            self._expired_up_to, oldest = self._entries.popitem(last=False)
            self._total -= oldest.count


def _distinct(marks: Keys) -> Keys:
    """The marks in order, each once. `np.unique` hashes them first, which takes far longer."""
    marks = np.sort(marks)
    return np.concatenate([marks[:1], marks[1:][marks[1:] != marks[:-1]]])
