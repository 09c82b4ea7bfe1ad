"""The bottleneck between two vertices is one of the sieve's links, which is named in the end."""

from site_agent.queries.base import Revealing
from site_agent.queries.fragments import SieveRun, steps_in_bands
from site_agent.queries.table import QueryTable, Step
from site_protocol.messages.bands import Survey
from site_protocol.messages.base import Reveal


class BottleneckRun(SieveRun, Revealing):
    """A sieve whose run ends with `Reveal`."""


RUNS = {
    None: QueryTable(
        BottleneckRun,
        *steps_in_bands(ending=Reveal),
        Step(Reveal, BottleneckRun.reveal),
        first=[Survey],
    )
}
