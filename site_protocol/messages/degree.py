"""The message for a spanning forest with a limit on the edges at one vertex, the hub."""

from site_protocol.messages.base import Links, Natural, Query
from site_protocol.wire.columns import Flags


class SieveAround(Query[Links]):
    """Sieve without the hub and with its neighbours shared, and offer the hub's edges too."""

    weights_in = ()
    shared: Flags
    hub: Natural | None
