"""The minimum spanning forest at a site, by each algorithm."""

from site_agent.queries.fragments import SIEVE
from site_agent.queries.mst.links import LINKS
from site_agent.queries.mst.prim import PRIM
from site_agent.queries.mst.sealed import SEALED

RUNS = {"sieve": SIEVE, "links": LINKS, "prim": PRIM, "sealed": SEALED}
