"""The bottleneck between two vertices is one of the sieve's links, which is named in the end."""

from site_agent.queries.base import RevealingRun
from site_agent.queries.fragments import SieveRun, handlers_for_bands
from site_agent.queries.table import Handler, QueryTable
from site_protocol.messages.bands import Survey
from site_protocol.messages.base import Reveal


class BottleneckRun(SieveRun, RevealingRun):
    """A sieve whose run ends with `Reveal`."""


RUNS = {
    None: QueryTable(
        BottleneckRun,
        *handlers_for_bands(ending=Reveal),
        Handler(Reveal, BottleneckRun.reveal),
        first=[Survey],
    )
}
