"""Stable sorting at the speed of NumPy's vectorised sort, which is not stable itself."""

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import Rows, Vertices, Weights
from associative_core.jit import kernel
from associative_core.weights import ordinals

Keys = NDArray[np.uint64]

SHORT = 512
"""Up to this length a plain stable sort is as quick."""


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
    packed = _pack(keys, least, np.uint64(lost_bits), np.uint64(position_bits))
    packed.sort()
    unsure = _unsure(packed, np.uint64(position_bits)) if lost_bits else np.empty(0, np.int64)
    packed &= np.uint64((1 << position_bits) - 1)
    order = packed.view(np.int64)
    rows = order[unsure]
    order[unsure] = rows[np.argsort(keys[rows], kind="stable")]
    return order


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


@kernel
def pair_keys(left: Vertices, right: Vertices, vertex_count: int) -> Keys:
    """A key for each edge: its lower end, its higher end, and in the last bit its direction."""
    keys = np.empty(len(left), np.uint64)
    for i in range(len(left)):
        pair = min(left[i], right[i]) * vertex_count + max(left[i], right[i])
        keys[i] = 2 * pair + (left[i] > right[i])
    return keys


@kernel
def _pack(keys: Keys, least: np.uint64, lost_bits: np.uint64, position_bits: np.uint64) -> Keys:
    packed = np.empty(len(keys), np.uint64)
    for i in range(len(keys)):
        packed[i] = (keys[i] - least) >> lost_bits << position_bits | np.uint64(i)
    return packed


@kernel
def _unsure(packed: Keys, position_bits: np.uint64) -> Rows:
    """The places whose shortened key equals a neighbour's."""
    places = np.empty(len(packed), np.int64)
    count, tied_before = 0, False
    for i in range(len(packed)):
        tied = i + 1 < len(packed) and not (packed[i] ^ packed[i + 1]) >> position_bits
        places[count] = i
        count += tied or tied_before
        tied_before = tied
    return places[:count]
