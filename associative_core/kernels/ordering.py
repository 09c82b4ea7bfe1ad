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
    """The positions of the keys in rising order; equal keys keep their order."""
    return stable_sort(keys, with_keys=False)[0]


def stable_sort(keys: Keys, with_keys: bool = True) -> tuple[Rows, Keys]:
    """`stable_order`, and with it the sorted keys if they are wanted.

    Each position is packed under its key in one word. Where that leaves no room for the whole key,
    the keys that agree in their upper bits are sorted again.
    """
    if len(keys) <= SHORT:
        order = np.argsort(keys, kind="stable")
        return order, keys[order]
    if is_sorted(keys):
        return np.arange(len(keys)), keys
    least = keys.min()
    position_bits = (len(keys) - 1).bit_length()
    lost_bits = max(0, int(keys.max() - least).bit_length() + position_bits - 64)
    packed = np.arange(len(keys), dtype=np.uint64)
    for block in blocks(len(keys)):
        packed[block] |= (keys[block] - least) >> lost_bits << position_bits
    packed.sort()
    unsure = tied_places(packed, position_bits) if lost_bits else np.empty(0, np.int64)
    # To unpack the keys is several times quicker than to fetch each from its old place.
    ordered = packed.copy() if with_keys and not lost_bits else packed[:0].copy()
    ordered >>= np.uint64(position_bits)
    ordered += least
    packed &= np.uint64((1 << position_bits) - 1)
    order = packed.view(np.int64)
    rows = order[unsure]
    order[unsure] = rows[np.argsort(keys[rows], kind="stable")]
    return order, keys[order] if with_keys and lost_bits else ordered


def is_sorted(keys: Keys) -> bool:
    """Whether no key is less than the one before, as in a table that its owner keeps in order."""
    earlier, later = keys[:-1], keys[1:]
    return all((earlier[block] <= later[block]).all() for block in blocks(len(later)))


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
    order, ordered = stable_sort(groups.astype(np.uint64))
    starts = np.ones(len(order), np.bool_)
    starts[1:] = ordered[1:] != ordered[:-1]
    return np.sort(order[starts])


def pair_keys(left: Vertices, right: Vertices, vertex_count: int) -> Keys:
    """A key for each edge: its lower end, its higher end, and in the last bit its direction."""
    keys, bits = np.empty(len(left), np.int64), np.int64(vertex_count.bit_length() + 1)
    for block in blocks(len(left)):
        u, v = left[block], right[block]
        keys[block] = np.minimum(u, v) << bits | np.maximum(u, v) << np.int64(1) | (u > v)
    return keys.view(np.uint64)


def pair_ends(keys: Keys, vertex_count: int) -> tuple[Vertices, Vertices]:
    """The inverse of `pair_keys`."""
    left, right = np.empty(len(keys), np.int32), np.empty(len(keys), np.int32)
    bits = vertex_count.bit_length()
    for block in blocks(len(keys)):
        own = keys[block].view(np.int64)
        low, high = (own >> bits + 1).astype(np.int32), (own >> 1 & 2**bits - 1).astype(np.int32)
        turn = (low ^ high) * (own & 1).astype(np.int32)
        left[block], right[block] = low ^ turn, high ^ turn
    return left, right


def blocks(length: int) -> list[slice]:
    """Slices that cover an array of this length, so that NumPy's temporaries stay small."""
    return [slice(start, start + BLOCK) for start in range(0, length, BLOCK)]
