"""Telling whether an edge has been shown before, in another run or before a restart.

The daily cap counts distinct edges. So each edge that leaves gets a mark: a hash of 64 bits of its
two names and its weight. The same row has the same mark in any later snapshot, and a row whose
weight has changed has another. Marks stay in the site's own journal.
"""

import time
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Graph, Rows, Weights
from associative_core.kernels.ordering import Keys, pair_keys, tied_places
from associative_core.weights import ordinals
from site_agent.snapshots.reader import Reading
from site_agent.state.journal import DAY, Recent
from site_protocol.vertices.numbering import as_text
from site_protocol.vertices.text_hash import hash_text

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""Stored marks depend on it, so it must never change."""


def edge_marks(reading: Reading, rows: Rows) -> Keys:
    """The mark of each of these rows."""
    snapshot = reading.snapshot
    copy = reading.memo.reuse("copies", [], lambda: _copy_numbers(snapshot.graph))
    source, target, weight, _ = snapshot.edges(rows).columns
    return _marks(source, target, weight, pa.array(copy[rows]))


def cost_marks(asked: bytes, names: pa.Array, costs: Weights) -> Keys:
    """The mark of a cost at each of these vertices. `asked` is a digest of the queries so far."""
    return _marks(names, pa.array(costs), pa.repeat(asked.hex(), len(costs)))


def _marks(*columns: pa.Array) -> Keys:
    nul = pa.scalar("\0", pa.large_string())
    rows = pc.binary_join_element_wise(*map(as_text, columns), nul)
    return hash_text(pa.chunked_array(rows).combine_chunks(), _MULTIPLIER)


def _copy_numbers(graph: Graph) -> Rows:
    """For each row, how many earlier rows have its ends and its weight. Parallel rows adjoin."""
    pairs = pair_keys(graph.left, graph.right, graph.vertex_count)
    rows = tied_places(pairs)
    weights = ordinals(graph.weight[rows])
    order = np.lexsort((weights, pairs[rows]))
    rows, weights, places = rows[order], weights[order], np.arange(len(rows))
    is_first = np.ones(len(rows), np.bool_)
    is_first[1:] = (pairs[rows[1:]] != pairs[rows[:-1]]) | (weights[1:] != weights[:-1])
    numbers = np.zeros(len(graph), np.int64)
    numbers[rows] = places - np.maximum.accumulate(places * is_first)
    return numbers


class Day:
    """The marks that a site has shown in the last 24 hours, each with when it was last shown."""

    def __init__(self) -> None:
        self._marks, self._times = np.empty(0, np.uint64), np.empty(0)
        self._read_up_to = 0

    def would_pass(self, cap: int, marks: Keys, recent: Callable[[int], Recent]) -> bool:
        """Whether showing these edges would add to the day's, and take them past the cap."""
        unmarked, entries = recent(self._read_up_to)
        for self._read_up_to, when, stored in entries:
            self._add(np.unique(np.frombuffer(stored, np.uint64)), when)
        current = self._times > time.time() - DAY
        self._marks, self._times = self._marks[current], self._times[current]
        more = np.count_nonzero(~self._find(np.unique(marks))[1])
        return bool(more and unmarked + len(self._marks) + more > cap)

    def _add(self, marks: Keys, when: float) -> None:
        places, known = self._find(marks)
        self._times[places[known]] = when
        self._marks = np.insert(self._marks, places[~known], marks[~known])
        self._times = np.insert(self._times, places[~known], when)

    def _find(self, marks: Keys) -> tuple[Rows, np.ndarray]:
        """Where each mark belongs among the sorted ones, and whether it is there already."""
        places = self._marks.searchsorted(marks)
        return places, self._marks.searchsorted(marks, "right") > places
