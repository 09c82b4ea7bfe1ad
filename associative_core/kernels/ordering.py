"""Stable sorting at the speed of NumPy's vectorised sort, which is not stable itself.

Stability is what settles ties: of two edges with equal weight, the earlier row comes first.
"""

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import Rows, Vertices, Weights
from associative_core.weights import ordinals

Keys = NDArray[np.uint64]

SHORT = 512
"""Up to this length a plain stable sort is as quick."""
BLOCK = 1 << 15
"""Long arrays are worked on in blocks of this length, which stay in the processor's cache."""


def stable_order(keys: Keys) -> Rows:
    """The positions of the keys in rising order; equal keys keep their order.

    Each position is packed under its key in one word. Where that leaves no room for the whole key,
    the keys that agree in their upper bits are sorted again.
    """
    if len(keys) <= SHORT:
        return np.argsort(keys, kind="stable")
    least = keys.min()
    position_bits = (len(keys) - 1).bit_length()
    lost_bits = max(0, int(keys.max() - least).bit_length() + position_bits - 64)
    packed = np.arange(len(keys), dtype=np.uint64)
    for block in blocks(len(keys)):
        packed[block] |= (keys[block] - least) >> lost_bits << position_bits
    packed.sort()
    unsure = tied_places(packed, position_bits) if lost_bits else np.empty(0, np.int64)
    packed &= np.uint64((1 << position_bits) - 1)
    order = packed.view(np.int64)
    rows = order[unsure]
    order[unsure] = rows[np.argsort(keys[rows], kind="stable")]
    return order


def tied_places(ordered: Keys, ignored_bits: int = 0) -> Rows:
    """The places in a sorted array whose key equals a neighbour's, but for its lowest bits."""
    like_previous = np.zeros(len(ordered) + 1, np.bool_)
    earlier, later, alike = ordered[:-1], ordered[1:], like_previous[1:-1]
    for block in blocks(len(later)):
        alike[block] = (earlier[block] ^ later[block]) < 1 << ignored_bits
    return np.flatnonzero(like_previous[:-1] | like_previous[1:])


def lightest_first(weights: Weights) -> Rows:
    """The rows by rising weight, ties by row."""
    return stable_order(ordinals(weights))


def first_of_each(groups: NDArray[np.integer]) -> Rows:
    """The position at which each value first occurs, in rising order of position."""
    order = stable_order(groups.astype(np.uint64))
    ordered = groups[order]
    starts = np.ones(len(order), np.bool_)
    starts[1:] = ordered[1:] != ordered[:-1]
    return np.sort(order[starts])


def pair_keys(left: Vertices, right: Vertices, vertex_count: int) -> Keys:
    """A key for each edge: its lower end, its higher end, and in the last bit its direction."""
    keys = np.empty(len(left), np.int64)
    for block in blocks(len(left)):
        u, v = left[block], right[block]
        keys[block] = (np.minimum(u, v) * np.int64(vertex_count) + np.maximum(u, v)) * 2 + (u > v)
    return keys.view(np.uint64)


def blocks(length: int) -> list[slice]:
    """Slices that cover an array of this length, so that NumPy's temporaries stay small."""
    return [slice(start, start + BLOCK) for start in range(0, length, BLOCK)]
