"""What an MST algorithm decides."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from associative_core.graph import Mask
from coordinator.problems.mst.links_table import LinksTable
from site_protocol.messages.base import Links


class EdgeSelection(NamedTuple):
    """The edges that an MST algorithm has chosen. Each list has an entry for each site."""

    won: list[Mask]
    """Which of each site's tickets are in the tree."""
    kept: list[int]
    """How many edges of the tree each site chose by itself."""
    links: list[int]
    """How many of each site's edges in the tree join two fragments."""
    links_table: LinksTable | None = None

    @classmethod
    def of_links(cls, won: list[Mask], replies: Sequence[Links]) -> Self:
        """The selection of an algorithm in which every ticket is a link."""
        kept = [links.fragment_edges for links in replies]
        return cls(won, kept, [int(np.count_nonzero(flags)) for flags in won])
