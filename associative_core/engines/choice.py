"""The choice between the two engines."""

from typing import Literal

from associative_core.engines.fast import FastEngine
from associative_core.engines.interface import Engine
from associative_core.engines.star import StarEngine
from associative_core.graph import Graph

EngineChoice = Literal["auto", "star", "fast"]

STAR_ROWS = 128
"""The largest graph, in rows or vertices, that `auto` gives to the STAR machine."""
STAR_SITES = 32
"""The most sites of a run for which `auto` may mean the STAR machine.

With more, the machine's milliseconds at each would add up.
"""


def choice_among(choice: EngineChoice, site_count: int) -> EngineChoice:
    """What a choice means at each site of a run."""
    return "fast" if choice == "auto" and site_count > STAR_SITES else choice


def wants_star(choice: EngineChoice, graph: Graph) -> bool:
    """Whether a choice means the STAR machine for this graph.

    The machine's procedures cost about vertices × edges, so `auto` keeps it to small graphs.
    """
    small = max(len(graph), graph.vertex_count) <= STAR_ROWS
    return choice == "star" or (choice == "auto" and small)


def engine_for(choice: EngineChoice, graph: Graph) -> Engine:
    """A new engine over this graph."""
    return StarEngine(graph) if wants_star(choice, graph) else FastEngine(graph)
