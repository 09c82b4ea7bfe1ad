"""The one message that belongs to no run: the reply at `GET /v1/site`."""

from site_protocol.messages.base import Message, Natural
from site_protocol.messages.policy import Policy


class SiteInfo(Message):
    """What a site says of itself, outside any run."""

    name: str
    version: str
    policy: Policy
    pseudonyms: bool
    open_runs: Natural
    problems: list[str] | None = None
    """The questions that its release can answer. A site of release 0.1.0 does not say."""
    algorithms: list[str] | None = None
    """The MST algorithms that its release knows."""
    features: list[str] = []
    """What it understands that release 0.2.0 would ignore."""
    left_today: Natural | None = None
    """How much of its daily cap is left, if it has one."""
