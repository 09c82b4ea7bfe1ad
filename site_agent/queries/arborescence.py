"""An arborescence is a branching that has to span, so a site answers the same queries for it."""

from site_agent.queries.branching import BRANCHING

RUNS = {None: BRANCHING}
