"""MatrixPath and CST: Nepomniaschaya and Borets, "Associative parallel algorithm of checking
spanning trees for optimality". FUNDAMENTAL is the use of MatrixPath that they plan at its end.
"""

from associative_core.machine import (
    Slice,
    StarError,
    Table,
    clear,
    great,
    match,
    maximum,
    procedure,
    trace,
)
from associative_core.procedures.triples import Triples, bit_matrix
from associative_core.results import RowSwap


class NotSpanningForestError(StarError):
    """T is no spanning forest, and the edge in `row` shows it."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(f"T is no spanning forest: the edge in row {row} {fault}")
        self.row, self.fault = row, fault


@procedure("MatrixPath")
def matrix_path(graph: Triples, tree: Slice) -> Table:
    """The matrix R, whose column j marks the tree path to vertex j from its tree's first vertex.

    N1 and N2 cover every edge here, and not only those of T, so that they can tell whether T is
    a spanning forest.
    """
    left, right, code = graph.left, graph.right, graph.code
    paths = bit_matrix("MatrixPath", len(graph), graph.vertex_count)
    n1, n2, rows = Slice.zeros(len(graph)), Slice.zeros(len(graph)), Slice.ones(len(graph))
    vertices, unreached, unused = Slice.ones(len(code)), Slice.ones(len(code)), tree.copy()
    clear(paths)
    while unreached.some():
        node2 = code.row(unreached.step())
        while True:
            n1 |= match(left, rows, node2)
            n2 |= match(right, rows, node2)
            if (incident := (n1 | n2) & unused).zero():
                break
            i = incident.first()
            if n1[i] and n2[i]:
                raise NotSpanningForestError(i, "closes a cycle")
            near, far = (left, right) if n1[i] else (right, left)
            node1, node2 = near.row(i), far.row(i)
            k, j = match(code, vertices, node1).first(), match(code, vertices, node2).first()
            unused[i] = unreached[j] = False
            path = paths.col(k)
            path[i] = True
            paths.set_col(j, path)
            trace(X_candidates=incident, Y_unused=unused, Z_path=path)
        if (leaving := n1 ^ n2).some():
            raise NotSpanningForestError(leaving.first(), "joins vertices that T leaves apart")
    return paths


@procedure("CST")
def cst(graph: Triples, tree: Slice) -> RowSwap | None:
    """Chin and Houck's criterion: None if T is minimal, or else an exchange that lightens it.

    The first edge outside T that fails the criterion comes in. The heaviest edge of its tree path
    goes out; of equals, the last.
    """
    weight = graph.weight
    vertices, outside = Slice.ones(len(graph.code)), graph.edges - tree
    paths = matrix_path(graph, tree)
    while outside.some():
        i = outside.step()
        path = _tree_path(graph, paths, vertices, i)
        heavier = great(weight, path, weight.row(i))
        trace(Z_unchecked=outside, X_path=path, Y_heavier=heavier)
        if heavier.some():
            return RowSwap(remove=graph.last(maximum(weight, heavier)), add=i)
    return None


@procedure("FUNDAMENTAL")
def fundamental(graph: Triples, tree: Slice) -> Table:
    """The fundamental cycles of T: a column for each edge outside T, in the order of the rows.

    A column marks that edge and the tree path between its ends. A loop is a cycle by itself.
    """
    vertices, outside = Slice.ones(len(graph.code)), ~tree
    paths = matrix_path(graph, tree)
    cycles = bit_matrix("FUNDAMENTAL", len(graph), len(outside.rows()), "cycles")
    column = 0
    while outside.some():
        i = outside.step()
        cycle = _tree_path(graph, paths, vertices, i)
        cycle[i] = True
        cycles.set_col(column, cycle)
        column += 1
        trace(Z_remaining=outside, X_cycle=cycle)
    return cycles


def _tree_path(graph: Triples, paths: Table, vertices: Slice, i: int) -> Slice:
    """The tree path between the ends of edge i: where their two columns of R differ."""
    node1, node2, code = graph.left.row(i), graph.right.row(i), graph.code
    k, j = match(code, vertices, node1).first(), match(code, vertices, node2).first()
    return paths.col(k) ^ paths.col(j)
