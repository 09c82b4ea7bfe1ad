"""Exact minimum spanning trees over several owners' SQL databases, without pooling them.

Each name is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from site_protocol.errors import BadInputError, FedmstError, RefusedError, SiteError
from site_protocol.version import RELEASE

if TYPE_CHECKING:
    from coordinator.questions import (
        Arborescence,
        Bottleneck,
        Branching,
        Clusters,
        Compare,
        Cycle,
        DegreeLimit,
        Mst,
        Verify,
    )
    from coordinator.records import Run
    from fedmst.client import Client
    from fedmst.local import LocalFederation, solve
    from site_agent.sources import ReadOptions, read_listed_edges

__version__ = RELEASE
__all__ = [
    "Arborescence",
    "BadInputError",
    "Bottleneck",
    "Branching",
    "Client",
    "Clusters",
    "Compare",
    "Cycle",
    "DegreeLimit",
    "FedmstError",
    "LocalFederation",
    "Mst",
    "ReadOptions",
    "RefusedError",
    "Run",
    "SiteError",
    "Verify",
    "read_listed_edges",
    "solve",
]

_HOMES = (
    "site_agent.sources",
    "coordinator.questions",
    "coordinator.records",
    "fedmst.client",
    "fedmst.local",
)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'fedmst' has no attribute {name!r}")
    return next(getattr(home, name) for home in map(import_module, _HOMES) if hasattr(home, name))
