"""The messages of Edmonds' algorithm, for an optimum branching or an arborescence."""

from typing import Annotated, Any, Literal

from pydantic import Field

from site_protocol.messages.base import Links, Natural, Open, Opened, Query, Spelling
from site_protocol.messages.disclosure import COUNTS, NUMBERS
from site_protocol.wire.columns import Flags, Indices, Numbers

BitPlace = Annotated[int, Field(ge=-1200, le=1200)]


class OpenedBranching(Opened):
    """A site's vertices, and how wide its weights are."""

    bits: Annotated[tuple[BitPlace, BitPlace] | None, NUMBERS] = None  # type: ignore[assignment]
    """The lowest and the highest binary place that the weights use."""


class OpenBranching(Open):
    """Start a run of Edmonds' algorithm."""

    reply = OpenedBranching


class Arcs(Links):
    """Arcs of the reduced graph. A contracted cycle goes by one of its vertices."""

    stranded: Annotated[Natural | None, COUNTS] = None
    """A private vertex, other than the root, that no arc leads to."""

    def spelling(self, query: Any) -> Spelling:
        ends = (
            "An end may stand for a whole contracted cycle, a path that closes on itself. "
            "Each number is the arc's gain in the reduced graph, from which its weight may follow."
        )
        return Spelling(self.left, self.right, self.weight, ends)


class Contract(Query[Arcs]):
    """Contract the critical cycles of private vertices, and offer a first arc into each other.

    An arc gains sign * weight, and 2**(high - 1) more if the result has to span. Gains are
    counted in units of 2**low.
    """

    shared: Flags
    root: Natural | None
    sign: Literal[1, -1]
    low: BitPlace
    high: BitPlace
    spanning: bool


class Price(Query[Arcs]):
    """Offer arcs that gain more than their head's price plus that of a cycle around both ends.

    The cycles are given as pairs of vertices to join in turn, inner cycles first.
    """

    aligned = ("left", "right", "cycle_prices")
    vertices: Indices
    vertex_prices: Numbers
    left: Indices
    right: Indices
    cycle_prices: Numbers
    spare: Natural
    """How many of the arcs that come closest to offer as well, if any arc gains too much."""
