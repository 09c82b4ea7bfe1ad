"""MST1 compiled, for graphs on which Python would take longer than the machine's operations.

It performs the statements of `mst1` in their order, with all four MATCHes, and tallies each.
"""

import numpy as np

from associative_core.graph import NONE, Rows
from associative_core.jit import kernel
from associative_core.machine import Slice
from associative_core.machine.kernels import ONE, START, Bits, extreme, match, next_word, read_row
from associative_core.machine.meter import meter
from associative_core.procedures.triples import Triples

PASSES = 256
"""The passes that one call makes. They are limited, since a kernel cannot be interrupted."""
MST1, MIN, MATCH = range(3)
ACCESSES, TESTS, CALLS = range(3)
"""The rows and the columns of the tally."""


def compiled_mst1(graph: Triples) -> Slice:
    """The forest, at the cost that `mst1` counts when it goes step by step."""
    tree, n1, n2 = (Slice.zeros(len(graph)) for _ in range(3))
    candidates, alive = graph.edges.copy(), graph.edges.copy()
    tables = graph.left._columns, graph.right._columns, graph.weight._columns
    slices = tree._bits, n1._bits, n2._bits, candidates._bits, alive._bits
    node, found = graph.left.fit(0)._bits, np.empty_like(tree._bits)
    nodes, tally = np.array([node, node]), np.zeros((3, 3), np.int64)
    missing = graph.vertex_count - 1
    while missing > 0:
        missing = _passes(*tables, *slices, nodes, found, missing, tally)
    active, (own, of_min, of_match) = meter(), tally.tolist()
    active.accesses += own[ACCESSES]
    active.tests += own[TESTS]
    for name, count in ("MIN", of_min), ("MATCH", of_match):
        if count[CALLS]:
            active.charge(name, *count)
    return tree


@kernel
def _passes(
    left: Bits,
    right: Bits,
    weight: Bits,
    tree: Bits,
    n1: Bits,
    n2: Bits,
    candidates: Bits,
    alive: Bits,
    nodes: Bits,
    found: Bits,
    missing: int,
    tally: Rows,
) -> int:
    """Add edges to the tree. Returns how many more there may be."""
    for _ in range(PASSES):
        tally[MST1, TESTS] += 1
        if next_word(candidates, START) == NONE:
            _assign(candidates, alive)
            tally[MST1, ACCESSES] += 1
            tally[MST1, TESTS] += 1
            if next_word(candidates, START) == NONE:
                return 0
        tally[MIN, ACCESSES] += extreme(weight, True, candidates)
        tally[MIN, TESTS] += len(weight)
        tally[MIN, CALLS] += 1
        place, bit = next_word(candidates, START), 0
        while not candidates[place] >> np.uint64(bit) & ONE:
            bit += 1
        tree[place] |= ONE << np.uint64(bit)
        tally[MST1, ACCESSES] += 2
        missing -= 1
        if not missing:
            break
        nodes[0, 0] = nodes[1, 0] = 0  # a vertex has fewer than 64 bits
        read_row(left, 64 * place + bit, nodes[0])
        read_row(right, 64 * place + bit, nodes[1])
        alive[place] ^= ONE << np.uint64(bit)
        tally[MST1, ACCESSES] += 3
        for table, reached in (left, n1), (right, n2):
            for end in range(2):
                _assign(found, alive)
                tally[MATCH, ACCESSES] += match(table, nodes[end], found)
                tally[MATCH, CALLS] += 1
                for i in range(len(found)):
                    reached[i] |= found[i]
                tally[MST1, ACCESSES] += 1
        inside = 0
        for i in range(len(alive)):
            both = n1[i] & n2[i]
            inside += both != 0
            alive[i] = still = alive[i] & ~both
            candidates[i] = (n1[i] | n2[i]) & still
        tally[MST1, ACCESSES] += 4 if inside else 3
        tally[MST1, TESTS] += 1
    return missing


@kernel
def _assign(target: Bits, source: Bits) -> None:
    for i in range(len(target)):
        target[i] = source[i]
