"""The costs of many routes at a site: it only searches, and keeps no share."""

from site_agent.queries.base import Sizes
from site_agent.queries.searching import SearchRun
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_protocol.messages.paths import OpenRoutes, Search


class MatrixRun(SearchRun):
    """A `matrix` run. Each origin has a lane, and a new plan starts the next batch of origins."""

    plan_options = frozenset({"origins", "targets", "lanes", "backwards", "edge_cost", "max_edges"})
    remembers = "costs"

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return 0, 0  # It sends costs alone.


RUNS = {
    None: QueryTable(
        MatrixRun,
        Handler(Search, MatrixRun.search, then=[Search], at_most=None),
        first=[Search],
        opening=OpenRoutes,
    )
}
