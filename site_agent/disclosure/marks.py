"""Telling whether an edge or a number has been shown before, in another run or before a restart.

The daily cap counts distinct edges. So each edge that leaves gets a mark: a hash of 64 bits of its
two names and its weight. The same row has the same mark in any later snapshot, and a row whose
weight has changed has another. A total has the mark of its rows. Any other number is the same only
if the whole run so far has been. Marks stay in the site's own journal.
"""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Graph, Rows
from associative_core.kernels.ordering import Keys, pair_keys, tied_places
from associative_core.weights import ordinals
from site_agent.snapshots.reader import Reading
from site_protocol.vertices.numbering import as_text
from site_protocol.vertices.text_hash import hash_text

_STORED_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""The multiplier of the marks' hash.

Stored marks depend on it, so it must never change, whatever the kernels come to hash with.
"""


def edge_marks(reading: Reading, rows: Rows) -> Keys:
    """The mark of each of these rows."""
    snapshot = reading.snapshot
    copy = reading.memo.reuse("copies", [], lambda: _copy_numbers(snapshot.graph))
    source, target, weight, _ = snapshot.edges(rows).columns
    return _marks(source, target, weight, pa.array(copy[rows]))


def number_marks(digest: bytes, count: int) -> Keys:
    """A mark for each of `count` numbers, given the digest of them all."""
    first = np.frombuffer(hashlib.sha256(digest).digest(), np.uint64, count=1)
    return first + np.arange(count, dtype=np.uint64) * _STORED_MULTIPLIER


def total_digest(reading: Reading, rows: Rows) -> bytes:
    """A digest that is equal for two totals only if they sum the same edges and weights."""
    return reading.memo.reuse("total", [rows], lambda: _digest(reading, np.sort(rows)))


def receipt_for(question: bytes, reading: Reading, rows: Rows | None) -> bytes:
    """A digest of a question and of its table, or of those rows that decide the answer."""
    given = [] if rows is None else [rows]
    table = reading.memo.reuse(("receipt", len(given)), given, lambda: _digest(reading, rows))
    return hashlib.sha256(question + table).digest()[:16]


def _digest(reading: Reading, rows: Rows | None) -> bytes:
    graph = reading.snapshot.graph if rows is None else reading.snapshot.graph.take(rows)
    digest = hashlib.sha256(reading.digest.encode())
    for column in graph.left, graph.right, graph.weight:
        digest.update(np.ascontiguousarray(column).data)
    return digest.digest()


def _marks(*columns: pa.Array) -> Keys:
    """A hash of each row of these columns, spelled as text."""
    nul = pa.scalar("\0", pa.large_string())
    rows = pc.binary_join_element_wise(*map(as_text, columns), nul)
    return hash_text(pa.chunked_array(rows).combine_chunks(), _STORED_MULTIPLIER)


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
