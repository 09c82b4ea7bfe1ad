"""Loading the compiled code before anyone waits for it."""

from dataclasses import replace

import numpy as np

from associative_core.engines.fast import FastEngine
from associative_core.engines.star import StarEngine
from associative_core.graph import Graph
from associative_core.kernels.ordering import SHORT


def warm_up() -> None:
    """Take both engines through the MST queries. The first time ever, this compiles them."""
    vertices = np.arange(2 * SHORT, dtype=np.int32)
    ring = Graph(len(vertices), vertices, np.roll(vertices, 1), np.sqrt(vertices))
    triangle = replace(ring.take(np.arange(3)), vertex_count=3, right=np.roll(vertices[:3], 1))
    for engine in FastEngine(ring), StarEngine(triangle):
        fragments = engine.fragments(vertices[: engine.graph.vertex_count] < 2)
        engine.link_forest(fragments)
        engine.lightest_links(fragments)
        engine.neighbours(0)
