"""One algorithm for each problem. It decides what to ask, and how to combine the replies."""

from collections.abc import Callable
from typing import Any

from coordinator.federation.rounds import Federation
from coordinator.phases.setup import Setup
from coordinator.problems.bottleneck import bottleneck
from coordinator.problems.branching import branching
from coordinator.problems.clusters import clusters
from coordinator.problems.cycle import cycle
from coordinator.problems.degree import degree
from coordinator.problems.mst import mst
from coordinator.problems.verify import verify
from coordinator.records import Result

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
