"""The first phase of Edmonds' algorithm in O(m log m), on integers of any width.

It grows a path of critical arcs backwards, as in Tarjan's "Finding Optimum Branchings". The arcs
into each node lie in a pairing heap whose root holds its weight, and every other arc the difference
from its parent, so that reducing all of them is one addition. Numbers are rows of limbs, least
significant first, with the sign in the last.
"""

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE, Graph, Rows, Vertices, Weights
from associative_core.jit import kernel
from associative_core.kernels.components import find
from associative_core.results import Nesting
from associative_core.weights import NARROW_BITS

Limbs = NDArray[np.int64]
Heaps = NDArray[np.int32]

LIMB = (1 << NARROW_BITS) - 1
"""The mask of one limb's bits."""
CHILD, SIBLING = 0, 1
"""The columns of `Heaps`, which has a row for each arc: its first child, and its next sibling."""
NEW, ON_PATH, DONE = 0, 1, 2
"""The states of a node."""


def contract(graph: Graph) -> Nesting:
    """Contract critical cycles of positive arcs until none is left."""
    rows = np.flatnonzero((graph.weight > 0) & (graph.left != graph.right))
    arcs = graph.take(rows)
    parent, arc, gain = _contract(graph.vertex_count, arcs.left, arcs.right, _to_limbs(arcs.weight))
    return Nesting(parent, np.append(rows, NONE)[arc], _from_limbs(gain, graph.weight.dtype))


def _to_limbs(weights: Weights) -> Limbs:
    places = range(0, int(weights.max(initial=1)).bit_length(), NARROW_BITS)
    return np.stack([(weights >> place & LIMB).astype(np.int64) for place in places], axis=1)


def _from_limbs(limbs: Limbs, dtype: np.dtype) -> Weights:
    total = limbs[:, -1].astype(dtype)
    for limb in limbs.T[-2::-1] if limbs.shape[1] > 1 else ():
        total = (total << NARROW_BITS) + limb.astype(dtype)
    return total


@kernel
def _contract(count: int, tail: Vertices, head: Vertices, key: Limbs) -> tuple[Rows, Rows, Limbs]:
    """The three columns of a `Nesting`. `key` has the arcs' weights, and is used up."""
    parent = np.full(2 * count, NONE, np.int64)
    arc = np.full(2 * count, NONE, np.int64)
    heap = np.full(2 * count, NONE, np.int64)
    state = np.full(2 * count, NEW, np.int64)
    path = np.full(count, NONE, np.int64)
    outermost = np.arange(2 * count).astype(np.int32)
    gain = np.zeros((2 * count, key.shape[1]), np.int64)
    heaps = np.full((len(tail), 2), NONE, np.int32)
    for row in range(len(tail)):
        heap[head[row]] = _meld(heaps, key, heap[head[row]], row)

    nodes = count
    for start in range(count):
        node, length = start, 0
        while state[node] == NEW:
            state[node], path[length] = ON_PATH, node
            length += 1
            best = heap[node]
            while best != NONE and find(outermost, np.int64(tail[best])) == node:
                best = _pop(heaps, key, best)
            if best == NONE or _compare(key, best, gain, node) <= 0:  # gain is still zero
                break
            arc[node] = best
            _add(gain, node, key, best, 1)
            heap[node] = _pop(heaps, key, best)
            node = find(outermost, np.int64(tail[best]))
            if state[node] == ON_PATH:
                end = length
                while path[length - 1] != node:
                    length -= 1
                length -= 1
                heap[nodes] = _reduce(heaps, key, heap, gain, path[length:end])
                for member in path[length:end]:
                    parent[member], outermost[member], state[member] = nodes, nodes, DONE
                node = nodes
                nodes += 1
        for passed in path[:length]:
            state[passed] = DONE
    return parent[:nodes], arc[:nodes], gain[:nodes]


@kernel
def _reduce(heaps: Heaps, key: Limbs, heap: Rows, gain: Limbs, cycle: Rows) -> int:
    """One heap of all the arcs into a cycle, with their weights in the reduced graph."""
    lightest = cycle[0]
    for member in cycle:
        if _compare(gain, member, gain, lightest) < 0:
            lightest = member
    merged = NONE
    for member in cycle:
        if heap[member] != NONE:
            _add(key, heap[member], gain, member, -1)
            _add(key, heap[member], gain, lightest, 1)
            merged = _meld(heaps, key, merged, heap[member])
    return merged


@kernel
def _meld(heaps: Heaps, key: Limbs, a: int, b: int) -> int:
    """Join the heaps with these roots, and return the new root: the heavier, or earlier, arc."""
    if a == NONE or b == NONE:
        return max(a, b)
    order = _compare(key, a, key, b)
    if order < 0 or (order == 0 and b < a):
        a, b = b, a
    _add(key, b, key, a, -1)
    heaps[b, SIBLING], heaps[a, CHILD] = heaps[a, CHILD], b
    return a


@kernel
def _pop(heaps: Heaps, key: Limbs, root: int) -> int:
    """Meld the root's children in pairs from the left, and then the pairs from the right."""
    child, pairs = int(heaps[root, CHILD]), NONE
    while child != NONE:
        first, second, child = child, int(heaps[child, SIBLING]), NONE
        _add(key, first, key, root, 1)
        if second != NONE:
            child = int(heaps[second, SIBLING])
            _add(key, second, key, root, 1)
        pair = _meld(heaps, key, first, second)
        heaps[pair, SIBLING], pairs = pairs, pair
    merged = NONE
    while pairs != NONE:
        pair, pairs = pairs, int(heaps[pairs, SIBLING])
        merged = _meld(heaps, key, merged, pair)
    return merged


@kernel
def _add(a: Limbs, i: int, b: Limbs, j: int, sign: int) -> None:
    """a[i] += sign * b[j]."""
    last, carry = a.shape[1] - 1, 0
    for limb in range(last):
        total = a[i, limb] + sign * b[j, limb] + carry
        a[i, limb], carry = total & LIMB, total >> NARROW_BITS
    a[i, last] += sign * b[j, last] + carry


@kernel
def _compare(a: Limbs, i: int, b: Limbs, j: int) -> int:
    """The sign of a[i] - b[j]."""
    for limb in range(a.shape[1] - 1, -1, -1):
        if a[i, limb] != b[j, limb]:
            return 1 if a[i, limb] > b[j, limb] else -1
    return 0
