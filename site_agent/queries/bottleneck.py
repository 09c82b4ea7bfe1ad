"""The bottleneck between two vertices is a link, which the site names in the end."""

import numpy as np

from site_agent.queries.base import SiteRun, below
from site_agent.queries.fragments import SieveRun
from site_protocol.questions import Reveal, Revealed


class Revealing(SiteRun):
    """For the problems whose answer is an edge or two."""

    def reveal(self, query: Reveal) -> Revealed:
        offered = self.offered()
        tickets = below(np.array(query.tickets, np.int64), len(offered))
        return Revealed(edges=self.name(offered[tickets]))


class BottleneckRun(SieveRun, Revealing):
    pass
