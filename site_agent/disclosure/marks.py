"""Telling whether an edge has been shown before, in another run or before a restart.

The daily cap counts distinct edges. So each edge that leaves gets a mark: a hash of 64 bits of its
two names and its weight. The same row has the same mark in any later snapshot, and a row whose
weight has changed has another. Marks stay in the site's own journal.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Graph, Rows, Weights
from associative_core.kernels.ordering import Keys, pair_keys, tied_places
from associative_core.weights import ordinals
from site_agent.snapshots.reader import Reading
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
