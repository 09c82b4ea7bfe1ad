"""The choice between the two engines."""

from typing import Literal

from associative_core.engines.fast import FastEngine
from associative_core.engines.interface import Engine
from associative_core.engines.star import StarEngine
from associative_core.graph import Graph

EngineChoice = Literal["auto", "star", "fast"]

STAR_ROWS = 128
"""The largest graph, in rows or vertices, that `auto` gives to the STAR machine."""


def wants_star(choice: EngineChoice, graph: Graph) -> bool:
    """Its procedures cost about vertices × edges, so `auto` keeps the machine to small graphs."""
    small = max(len(graph), graph.vertex_count) <= STAR_ROWS
    return choice == "star" or (choice == "auto" and small)


def engine_for(choice: EngineChoice, graph: Graph) -> Engine:
    """A new engine over this graph."""
    return StarEngine(graph) if wants_star(choice, graph) else FastEngine(graph)
