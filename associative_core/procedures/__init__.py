"""The papers' graph procedures, written on the STAR machine, one paper to a module."""

from associative_core.procedures.branching import edmonds
from associative_core.procedures.critical_cycle import cycle
from associative_core.procedures.degree_constraint import (
    InfeasibleDegreeError,
    exchange,
    first_stage,
    forest,
    mstc,
    ssteq,
)
from associative_core.procedures.prim_dijkstra import VerticalPairs, mst1, mst2, mstp
from associative_core.procedures.triples import Triples, graph_from
from associative_core.procedures.verification import (
    NotSpanningForestError,
    cst,
    fundamental,
    matrix_path,
)

__all__ = [
    "InfeasibleDegreeError",
    "NotSpanningForestError",
    "Triples",
    "VerticalPairs",
    "cst",
    "cycle",
    "edmonds",
    "exchange",
    "first_stage",
    "forest",
    "fundamental",
    "graph_from",
    "matrix_path",
    "mst1",
    "mst2",
    "mstc",
    "mstp",
    "ssteq",
]
