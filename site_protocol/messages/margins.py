"""The commit of `margins`, which tells a site what the rest of the federation could offer."""

from collections.abc import Callable
from typing import Annotated, Any

from site_protocol.messages.base import Committed, Natural, Query
from site_protocol.messages.disclosure import COUNTS, AsCounts, AsNumbers
from site_protocol.wire.columns import Flags, Indices, Numbers


class CommittedMargins(Committed):
    """A share, and how many of its edges are bridges."""

    bridges: Annotated[Natural, COUNTS]
    is_bridge: Annotated[Flags | None, AsCounts(size=lambda reply, query: reply.bridges)] = None
    """For each collected edge, whether it is a bridge."""
    break_even: Annotated[Numbers | None, AsNumbers("other_weights")] = None
    """The break-even weight of each collected edge that is no bridge.

    It may be the weight of another of the site's rows.
    """

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        sent = [] if self.break_even is None else self.break_even.tolist()
        return {"bridges": self.bridges, "break_even_weights": sent}


class CommitMargins(Query[CommittedMargins]):
    """Tell a site which tickets won, and give it a forest that stands for all the other sites.

    Between any two ends of the site's links, the heaviest edge in that forest weighs as much as the
    heaviest on the best path over the other sites' rows. Its edges need not be anybody's rows.
    """

    aligned = ("left", "right", "weight")
    weights_in = ("weight",)
    ends_run = True
    won: Flags
    left: Indices
    right: Indices
    weight: Numbers
