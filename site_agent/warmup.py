"""Which kernels a site loads while it waits for its first run."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from associative_core.engines.warmup import load_forest_kernels, load_revision_kernels
from associative_core.graph import Graph
from associative_core.jit import LARGE
from associative_core.routes.costs import FLOATS, INTEGERS
from associative_core.routes.search import Dijkstra, Network, WantedVertices
from site_agent.queries import RUNS
from site_agent.queries.searching import SearchRun
from site_agent.settings import SiteSettings, with_offered_columns
from site_agent.sources.base import Source, ending_read
from site_protocol.errors import SiteError
from site_protocol.vertices.numbering import load_numbering_kernels

log = logging.getLogger("fedmst")


def warmup_steps(source: Source, settings: SiteSettings) -> list[Callable[[], None]]:
    """What to load, in that order. A table that is too small to need machine code has none.

    This reads the start of the table, and so finds a missing table or column before the first run.
    """
    weight_type = _weight_type_if_large(with_offered_columns(source, settings))
    if weight_type is None:
        return []
    steps = [load_forest_kernels, load_numbering_kernels, load_revision_kernels]
    if _allows_routes(settings):
        steps.append(partial(load_route_kernels, floats=pa.types.is_floating(weight_type)))
    return steps


def load_route_kernels(floats: bool) -> None:
    """Find a route in a graph that is large enough to need machine code."""
    vertices = np.arange(LARGE, dtype=np.int32)
    weights = np.ones(LARGE, np.float64 if floats else np.int64)
    ring = Graph(LARGE, vertices, np.roll(vertices, 1), weights)
    network = Network.of(ring, FLOATS if floats else INTEGERS, both_ways=True)
    search = Dijkstra(network, WantedVertices.of(vertices, LARGE))
    search.start_at(0)
    search.advance(until=2)
    search.route_to(2)


def _allows_routes(settings: SiteSettings) -> bool:
    routes = {problem for (problem, _), table in RUNS.items() if issubclass(table.run, SearchRun)}
    return settings.problems is None or not routes.isdisjoint(settings.problems)


def _weight_type_if_large(source: Source) -> pa.DataType | None:
    """The type of the weights, or None for a small table, or a database that is still down."""
    rows = 0
    try:
        with ending_read(source.batches(skip_invalid=True)) as batches:
            for batch in batches:
                rows += len(batch.edges)
                if 2 * rows >= LARGE:  # A row has two ends to number.
                    return batch.edges["weight"].type
    except SiteError as error:
        log.warning("the source cannot be read yet", extra={"error": error.message})
    return None
