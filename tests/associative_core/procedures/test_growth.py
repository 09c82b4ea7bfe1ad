"""The papers claim O(n log n) or O(m log n) steps, for weights of a fixed width."""

from functools import cache

import pytest

from associative_core.machine import Meter
from associative_core.procedures import (
    Triples,
    cst,
    cycle,
    edmonds,
    fundamental,
    matrix_path,
    mst1,
    ssteq,
)
from tests.associative_core.procedures.oracles import connected_graph, graph_of, manual

HEAVY = 1023


def steps(procedure, *arguments):
    with Meter() as meter:
        procedure(*arguments)
    return meter.steps


def verifying(procedure, n, m):
    """A minimal tree is the worst case, since no edge ends the check early."""
    graph = Triples.load(connected_graph(n, m))
    return steps(procedure, graph, mst1(graph))


def fan(n):
    """Vertex 0 is joined to all, and all but one of its edges can be exchanged."""
    spokes = [(0, v, 1 + v * 7 % 1000) for v in range(1, n)]
    return graph_of(spokes + [(v, v + 1, HEAVY) for v in range(1, n - 1)])


def ring(n):
    """The loop is there to make the table of weights ten bits wide."""
    return Triples.load(graph_of([(0, 0, 0), *((v, (v + 1) % n, HEAVY) for v in range(n))]))


def nested_cycles(n):
    return graph_of([(u, v, HEAVY) for w in range(n - 1) for u, v in ((w, w + 1), (w + 1, w))])


STEPS_FOR_EACH = {
    "vertex of MatrixPath": lambda n: verifying(matrix_path, n, 6 * n) / n,
    "edge of CST": lambda n: verifying(cst, n, 6 * n) / (6 * n),
    "edge of FUNDAMENTAL": lambda n: verifying(fundamental, n, 6 * n) / (6 * n),
    "vertex of SSTEQ": lambda n: steps(ssteq, fan(n), 0, 1) / n,
    "vertex of CYCLE": lambda n: steps(cycle, ring(n)) / n,
    "vertex of EDMONDS": lambda n: steps(edmonds, nested_cycles(n)) / n,
}


@cache
def growth(unit):
    return [STEPS_FOR_EACH[unit](n) for n in (64, 256, 1024)]


@pytest.mark.parametrize("unit", STEPS_FOR_EACH)
def test_each_bit_of_a_vertex_adds_the_same_to_the_steps_for_each(unit):
    """With log² n the second rise would be 29% more than the first; with n, four times it."""
    small, middle, large = growth(unit)
    assert 0 < large - middle <= 1.1 * (middle - small)


def test_cst_grows_in_proportion_to_the_edges_and_matrix_path_not_at_all():
    few, more, most = (verifying(cst, 64, m) for m in (500, 1000, 1500))
    assert most - more == pytest.approx(more - few, rel=0.05)
    few, most = (verifying(matrix_path, 64, m) for m in (500, 1500))
    assert most == pytest.approx(few, rel=0.01)


def test_cycle_does_not_grow_with_the_arcs():
    crowded = [(v, (v + k) % 64, HEAVY if k == 1 else 0) for v in range(64) for k in range(1, 40)]
    assert steps(cycle, Triples.load(graph_of(crowded))) == steps(cycle, ring(64))


def test_each_exchange_of_ssteq_costs_about_the_same():
    graph = fan(256)
    none, half, whole = (steps(ssteq, graph, 0, degree) for degree in (255, 128, 1))
    assert whole - half == pytest.approx(half - none, rel=0.05)


@pytest.mark.parametrize("unit", STEPS_FOR_EACH)
def test_the_manual_has_the_measured_growth(unit):
    [line] = (line for line in manual().splitlines() if line.startswith(f"| {unit} |"))
    assert line.endswith(" | ".join(f"{figure:.0f}" for figure in growth(unit)) + " |")
