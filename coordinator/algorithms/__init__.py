"""One algorithm for each problem. It decides what to ask, and how to combine the replies."""

from collections.abc import Callable
from typing import Any

from coordinator.algorithms.bottleneck import bottleneck
from coordinator.algorithms.branching import branching
from coordinator.algorithms.clusters import clusters
from coordinator.algorithms.cycle import cycle
from coordinator.algorithms.degree import degree
from coordinator.algorithms.mst import mst
from coordinator.algorithms.verify import verify
from coordinator.federation import Federation
from coordinator.records import Result
from coordinator.setup import Setup

PROBLEMS: dict[str, Callable[[Federation, Setup, Any], Result]] = {
    "mst": mst,
    "verify": verify,
    "degree": degree,
    "clusters": clusters,
    "bottleneck": bottleneck,
    "cycle": cycle,
    "branching": branching,
    "arborescence": branching,
}
