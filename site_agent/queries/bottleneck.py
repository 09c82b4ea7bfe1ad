"""The bottleneck between two vertices is one of the sieve's links, which is named in the end."""

from site_agent.queries.base import Revealing
from site_agent.queries.fragments import SieveRun


class BottleneckRun(SieveRun, Revealing):
    """A sieve whose run ends with `Reveal`."""


RUNS = {None: BottleneckRun}
