"""Sealed bids at a site: the sieve's links compete without any weight leaving.

This class has no query that gives a weight or a plain subtotal. So a site whose policy allows only
this algorithm gives none, whatever a coordinator sends it.
"""

from typing import Any

import numpy as np

from associative_core.graph import Mask, Rows, Vertices
from site_agent.queries.base import SiteRun, Sizes, below, expect
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError, RefusedError
from site_protocol.messages.sealed import (
    MASK_BYTES,
    MASK_NEIGHBOURS,
    MOST_MATCHES,
    UNIT_BITS,
    Bid,
    CommitSealed,
    Joined,
    Masked,
    NameWinners,
    Tags,
)


class SealedRun(SiteRun):
    """It bids for groups, names the links that win, and masks its subtotal."""

    forest_suffices = True
    _shared: Mask | None = None
    _best: Rows | None = None
    """For each group, the place among the links of the lightest one out of it, or past the last."""
    _next_match = 0

    @classmethod
    def most_shown(cls, sizes: Sizes, collect: bool) -> tuple[int, int]:
        return sizes.forest * collect, sizes.forest

    @property
    def steps(self) -> int:
        """The STAR machine's steps depend on the weights, so they are not told."""
        return 0

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        from site_agent.queries.mst import seals  # `cryptography` is slow to import

        self._seals, self._keys = seals, seals.Keyring(run, settings.sealing_key)
        return {"seal": self._keys.seal()}

    def bid(self, query: Bid) -> Tags:
        if query.shared is not None:
            self._sift(query.shared)
        if query.groups is not None:
            self._regroup(query.groups)
        groups = expect(query.group, int(query.counts.sum(dtype=np.int64)))
        if len(groups) > MOST_MATCHES:
            raise BadInputError(f"a query may have at most {MOST_MATCHES} matches")
        # Tags of two bids under one number would show how far the bids agree.
        if query.first_match < self._next_match:
            raise RefusedError("a match number has been used for another bid")
        self._next_match = query.first_match + int(query.counts.max(initial=0))
        bids, pairs = self._bids_for(groups), self._keys.pairs(query.peers, query.first)
        self.exit.add("comparisons", len(groups))
        return Tags(
            tags=self._seals.tags(self._bids.take(bids), pairs, query.counts, query.first_match)
        )

    def name_winners(self, query: NameWinners) -> Joined:
        places = self._bids_for(query.group)
        found = places < len(self._links)
        won = np.unique(places[found])
        self._won[won] = True
        self.exit.show(self._links[won], "edges")
        # In the order of their ends, as the order of the links is that of their weights.
        left, right = self._left[won], self._right[won]
        order = np.lexsort((right, left))
        return Joined(left=left[order], right=right[order], found=found)

    def commit_sealed(self, query: CommitSealed) -> Masked:
        if self._shared is None:
            self._sift(np.zeros(self.graph.vertex_count, np.bool_))
        assert self._shared is not None
        # With no peer the subtotal goes unmasked. That is the grand total only if the site is
        # alone, and then its share is its whole forest, which no coordinator can choose.
        fewest = max(int(self._shared.any()), (self.exit.policy.min_sites or 1) - 1)
        if len(query.peers) < min(fewest, 2 * MASK_NEIGHBOURS):
            raise RefusedError("the query has too few peers to mask the site's subtotal")
        rows = np.concatenate([self._kept, self._links[self._won]])
        units = int(self.store_set(rows) * 2**UNIT_BITS)
        masked = units + sum(pair.mask() for pair in self._keys.pairs(query.peers, query.first))
        return Masked(
            edge_count=len(rows),
            links=len(self._links),
            masked=(masked % 256**MASK_BYTES).to_bytes(MASK_BYTES).hex(),
            edges=self.name(np.sort(rows)) if self.asked.collect else None,
        )

    def _sift(self, shared: Mask) -> None:
        if self._shared is not None:
            raise RefusedError("the shared vertices cannot change during a run")
        self._shared = self.vertex_flags(shared)
        self._kept, anchor = fragments = self.engine.fragments(shared)
        self._links = self.engine.link_forest(fragments)
        links = self.graph.take(self._links)
        self._left, self._right = anchor[links.left], anchor[links.right]
        self._bids = self._seals.Bids.of(links.weight, self.asked.maximum)
        self._won = np.zeros(len(links), np.bool_)

    def _regroup(self, groups: Vertices) -> None:
        if self._shared is None:
            raise BadInputError("the shared vertices have to come first")
        size = int(np.count_nonzero(self._shared))
        group = np.zeros(self.graph.vertex_count, np.int32)
        group[self._shared] = below(expect(groups, size), size)
        left, right = group[self._left], group[self._right]
        leaving = np.flatnonzero(left != right)
        self._best = np.full(size, len(self._links))
        for end in left, right:  # The links come best first.
            np.minimum.at(self._best, end[leaving], leaving)

    def _bids_for(self, groups: Vertices) -> Rows:
        if self._best is None:
            raise BadInputError("the groups have to come first")
        return self._best.take(below(groups, len(self._best)))
