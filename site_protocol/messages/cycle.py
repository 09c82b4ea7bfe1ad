"""The messages that look for a critical cycle: one of heaviest arcs into their heads."""

from site_protocol.messages.base import Links, Query, Reply
from site_protocol.wire.columns import Flags


class Found(Reply):
    found: bool


class FindCycle(Query[Found]):
    """Look for a critical cycle of private vertices. It has the first ticket."""

    shared: Flags


class Critical(Links):
    aligned = (*Links.aligned, "anchored")
    anchored: Flags
    """False, and `left` meaningless, where the critical arcs lead back to no shared vertex."""


class CriticalArcs(Query[Critical]):
    """Offer the heaviest arc into each shared vertex, from the shared vertex that it hangs on."""
