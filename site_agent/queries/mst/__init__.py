"""The minimum spanning forest at a site, by each algorithm."""

from site_agent.queries.fragments import SieveRun
from site_agent.queries.mst.links import LinksRun
from site_agent.queries.mst.prim import PrimRun
from site_agent.queries.mst.sealed import SealedRun

RUNS = {"sieve": SieveRun, "links": LinksRun, "prim": PrimRun, "sealed": SealedRun}
