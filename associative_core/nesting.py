"""What can be read from nested critical cycles: the branching, and the proof that it is optimum."""

from collections.abc import Sequence

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices, Weights
from associative_core.jit import kernel
from associative_core.results import Nesting
from associative_core.weights import ordinals


def expand(graph: Graph, nesting: Nesting, entering: Rows | Sequence[int] = ()) -> Rows:
    """The second phase of Edmonds' algorithm: the rows of the branching, in row order.

    Each arc of `entering` is taken in place of the critical arc of the outermost node that it
    enters. A cycle that nothing enters gives up its lightest arc: of equals, the later row.
    """
    taken = np.zeros(len(graph), np.bool_)
    taken[np.asarray(entering, np.int64)] = True
    _expand(graph.right, nesting.parent, nesting.arc.copy(), _lightest_members(nesting), taken)
    return np.flatnonzero(taken)


def prices(nesting: Nesting) -> Weights:
    """A solution of the dual linear program: a price for each vertex and each cycle.

    No arc weighs more than the price of its head plus that of the innermost cycle that holds both
    its ends. One more arc leaves the branching optimum if it keeps to the same rule.
    """
    lightest = _lightest_members(nesting)
    least = np.append(nesting.gain, 0)[np.append(lightest, NONE)]  # 0 for a vertex, and for NONE
    reduction = np.append(least[nesting.parent] - nesting.gain, 0)
    above = np.append(nesting.parent, NONE)
    while (above != NONE).any():  # sum over the ancestors, twice as many with each pass
        reduction, above = reduction + reduction[above], above[above]
    return np.where(lightest == NONE, -reduction[:-1], reduction[:-1] + least[:-1])


def outermost(nesting: Nesting) -> Rows:
    """For each node, the outermost node that holds it."""
    top = np.where(nesting.parent == NONE, np.arange(len(nesting.parent)), nesting.parent)
    while (top[top] != top).any():
        top = top[top]
    return top


def joins(nesting: Nesting, vertices: Rows) -> tuple[Rows, Rows, Rows]:
    """How the cycles group some of the vertices: pairs to join in turn, and the cycle of each.

    A pair is two positions in `vertices`. Inner cycles come first.
    """
    member = np.full(len(nesting.parent), NONE)  # for each node, one of the vertices in it
    member[vertices] = np.arange(len(vertices))
    nodes = _later_members(nesting.parent, member)
    nodes = nodes[np.argsort(nesting.parent[nodes], kind="stable")]
    return member[nodes], member[nesting.parent[nodes]], nesting.parent[nodes]


@kernel
def _later_members(parent: Rows, member: Rows) -> Rows:
    """Hand each node's member up to its cycle, and list the nodes that find one there already."""
    late = np.zeros(len(parent), np.bool_)
    for node in range(len(parent)):
        if member[node] != NONE and parent[node] != NONE:
            late[node] = member[parent[node]] != NONE
            if not late[node]:
                member[parent[node]] = member[node]
    return np.flatnonzero(late)


def _lightest_members(nesting: Nesting) -> Rows:
    """For each cycle its member with the lightest arc; NONE for a vertex."""
    members = np.flatnonzero(nesting.parent != NONE)
    members = members[np.lexsort((-nesting.arc[members], ordinals(nesting.gain[members])))]
    cycles, first = np.unique(nesting.parent[members], return_index=True)
    lightest = np.full(len(nesting.parent), NONE)
    lightest[cycles] = members[first]
    return lightest


@kernel
def _expand(head: Vertices, parent: Rows, arc: Rows, lightest: Rows, taken: Mask) -> None:
    entered = np.zeros(len(parent), np.bool_)
    for row in range(len(taken)):
        if taken[row]:
            _enter(parent, entered, np.int64(head[row]))
    for node in range(len(parent) - 1, -1, -1):
        if entered[node]:
            continue
        entered[node] = True
        if arc[node] != NONE:
            taken[arc[node]] = True
            _enter(parent, entered, np.int64(head[arc[node]]))
        elif lightest[node] != NONE:
            arc[lightest[node]] = NONE


@kernel
def _enter(parent: Rows, entered: Mask, node: np.int64) -> None:
    """Mark a vertex, and each cycle around it that an arc into it enters, as having that arc."""
    while node != NONE and not entered[node]:
        entered[node] = True
        node = parent[node]
