"""The most that could leave a site in one run, worked out at home with nothing sent.

The figures hold whatever a coordinator sends. The worst that it can do is to call every vertex
shared, and to repeat a question's queries in every way that the site accepts.
"""

from dataclasses import dataclass

import numpy as np

from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import pair_keys
from site_agent.queries import RUNS
from site_agent.queries.base import Sizes
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources.base import Source
from site_protocol.messages.base import Open
from site_protocol.messages.policy import objection


@dataclass
class Exposure:
    """What one run of a question could get."""

    problem: str
    algorithm: str | None
    weights: int
    """Edges with their weights, collected ones included."""
    edges: int
    """Edges of which anything at all is shown."""
    costs: int | None
    """Costs of routes, from which weights can be worked out. None if nothing limits them."""
    vertex_names: int


def exposures(source: Source, settings: SiteSettings) -> list[Exposure]:
    """The most that could leave for each question that the owner's policy allows."""
    policy = settings.policy
    graph = Reader(source, settings).read("all", True, lambda: None).snapshot.graph
    edges = graph.take(np.flatnonzero(graph.left != graph.right))
    pairs = np.unique(pair_keys(edges.left, edges.right, graph.vertex_count) >> 1)
    sizes = Sizes(edges=len(edges), pairs=len(pairs), forest=len(spanning_forest(graph)))
    caps = [cap for cap in (policy.max_edges_per_run, policy.max_edges_per_day) if cap is not None]
    found = []
    for (problem, algorithm), run in RUNS.items():
        if not objection(policy, Open(problem=problem, algorithm=algorithm, site_count=2**31)):
            weights, shown = (min([most, *caps]) for most in run.most_shown(sizes, policy.collect))
            costs = min(caps, default=None) if run.sends_costs else 0
            found.append(Exposure(problem, algorithm, weights, shown, costs, graph.vertex_count))
    return found
