"""The queries that a site answers in each kind of run. It answers no others."""

from typing import Any

from site_agent.queries.base import SiteRun
from site_agent.queries.bottleneck import BottleneckRun
from site_agent.queries.branching import BranchingRun
from site_agent.queries.clusters import ClustersRun
from site_agent.queries.cycle import CycleRun
from site_agent.queries.degree import DegreeRun
from site_agent.queries.fragments import LinksRun, SieveRun
from site_agent.queries.prim import PrimRun
from site_agent.queries.verify import VerifyRun
from site_protocol.messages.base import Query

RUNS: dict[tuple[str, str | None], type[SiteRun]] = {
    ("mst", "prim"): PrimRun,
    ("mst", "links"): LinksRun,
    ("mst", "sieve"): SieveRun,
    ("verify", None): VerifyRun,
    ("degree", None): DegreeRun,
    ("clusters", None): ClustersRun,
    ("bottleneck", None): BottleneckRun,
    ("cycle", None): CycleRun,
    ("branching", None): BranchingRun,
    ("arborescence", None): BranchingRun,
}
"""By problem and algorithm."""

QUERIES: dict[str, type[Query[Any]]] = {
    query.kind: query for typed in Query.__subclasses__() for query in typed.__subclasses__()
}
"""By kind."""
