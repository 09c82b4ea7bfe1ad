"""Exact spanning trees and cheapest routes over several owners' tables, without pooling them.

Each name is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from site_protocol.errors import BadInputError, FedmstError, RefusedError, SiteError
from site_protocol.version import RELEASE

if TYPE_CHECKING:
    from coordinator.changes import Diff
    from coordinator.problems.arborescence import Arborescence
    from coordinator.problems.bottleneck import Bottleneck
    from coordinator.problems.branching import Branching
    from coordinator.problems.clusters import Clusters
    from coordinator.problems.compare import Compare
    from coordinator.problems.connect import Connect
    from coordinator.problems.cycle import Cycle
    from coordinator.problems.degree import DegreeLimit
    from coordinator.problems.distances import Distances
    from coordinator.problems.margins import Margins
    from coordinator.problems.matrix import Matrix
    from coordinator.problems.mst import Mst
    from coordinator.problems.path import ShortestPath
    from coordinator.problems.verify import Verify
    from coordinator.records import Run
    from fedmst.client import Client
    from fedmst.history import diff
    from fedmst.local import LocalFederation, solve
    from site_agent.sources import ReadOptions, read_listed_edges, read_listed_vertices

__version__ = RELEASE
__all__ = [
    "Arborescence",
    "BadInputError",
    "Bottleneck",
    "Branching",
    "Client",
    "Clusters",
    "Compare",
    "Connect",
    "Cycle",
    "DegreeLimit",
    "Diff",
    "Distances",
    "FedmstError",
    "LocalFederation",
    "Margins",
    "Matrix",
    "Mst",
    "ReadOptions",
    "RefusedError",
    "Run",
    "ShortestPath",
    "SiteError",
    "Verify",
    "diff",
    "read_listed_edges",
    "read_listed_vertices",
    "solve",
]

_HOMES = {
    "Client": "fedmst.client",
    "Diff": "coordinator.changes",
    "LocalFederation": "fedmst.local",
    "ReadOptions": "site_agent.sources",
    "Run": "coordinator.records",
    "diff": "fedmst.history",
    "read_listed_edges": "site_agent.sources",
    "read_listed_vertices": "site_agent.sources",
    "solve": "fedmst.local",
}
"""The module of each name that is not a question."""


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'fedmst' has no attribute {name!r}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    from coordinator.problems import PROBLEMS

    return next(p.question for p in PROBLEMS.values() if p.question.__name__ == name)
