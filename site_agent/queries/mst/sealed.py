"""Sealed bids at a site: the sieve's links compete without any weight leaving.

`site_protocol.messages.sealed` has the protocol's steps, and what each party learns from them.
"""

from typing import Any

import numpy as np

from associative_core.graph import Mask, Rows, Vertices
from site_agent.queries.base import (
    NO_ROWS,
    MalformedQueryError,
    SiteRun,
    Sizes,
    checked_groups,
    checked_length,
    checked_positions,
)
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_protocol.errors import RefusedError
from site_protocol.messages.sealed import (
    MASK_BYTES,
    MOST_MATCHES,
    UNIT_BITS,
    Bid,
    CommitSealed,
    Joined,
    Masked,
    NameWinners,
    OpenSealed,
    Tags,
)


class SealedRun(SiteRun):
    """A run of sealed bids: bid for groups, name the links that win, and mask the subtotal."""

    forest_suffices = True
    _shared: Mask | None = None
    _best: Rows | None = None
    """For each group, the place among the links of the lightest one out of it, or past the last."""
    _next_match = 0

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        # Bids can be read without a sealing key. With one, a grand total may still be one edge's.
        readable = settings.allow_collect or settings.sealing_key is None
        return sizes.forest if readable else min(sizes.forest, 1), sizes.forest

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
        groups = checked_length(query.group, int(query.counts.sum(dtype=np.int64)))
        if len(groups) > MOST_MATCHES:
            raise MalformedQueryError(f"a query may have at most {MOST_MATCHES} matches")
        # Tags of two bids under one number would show how far the bids agree.
        if query.first_match < self._next_match:
            raise RefusedError("a match number has been used for another bid")
        self._next_match = query.first_match + int(query.counts.max(initial=0))
        bids, pairs = self._bids_for(groups), self._keys.pairs(query.peers, query.first)
        tags = self._seals.tags(self._bids.take(bids), pairs, query.counts, query.first_match)
        # Without a sealing key, a coordinator that passed on a key of its own could read the bids.
        readable = NO_ROWS
        if not self._keys.has_sealing_key:
            is_bid = np.zeros(len(self._links) + 1, np.bool_)
            is_bid[bids] = True
            readable = self._links[is_bid[:-1]]
        return Tags(tags=tags).with_rows(tags=readable)

    def name_winners(self, query: NameWinners) -> Joined:
        places = self._bids_for(query.group)
        found = places < len(self._links)
        won = np.unique(places[found])
        self._won[won] = True
        # In the order of their ends, as the order of the links is that of their weights.
        left, right = self._left[won], self._right[won]
        order = np.lexsort((right, left))
        reply = Joined(left=left[order], right=right[order], found=found)
        return reply.with_rows(left=self._links[won])

    def commit_sealed(self, query: CommitSealed) -> Masked:
        if self._shared is None:
            self._sift(np.zeros(self.graph.vertex_count, np.bool_))
        assert self._shared is not None
        # With no peer the subtotal goes unmasked. That is the grand total only if the site is
        # alone, and then its share is its whole forest, which no coordinator can choose.
        if self._shared.any() and not query.peers:
            raise RefusedError("the query has too few peers to mask the site's subtotal")
        mask = self._keys.mask(query, self.exit.policy.min_sites or 1)
        rows = np.concatenate([self._kept, self._links[self._won]])
        masked = int(self.store_set(rows, self._anchor) * 2**UNIT_BITS) + mask
        return Masked(
            edge_count=len(rows),
            links=len(self._links),
            masked=(masked % 256**MASK_BYTES).to_bytes(MASK_BYTES).hex(),
            edges=self.named_edges(np.sort(rows)) if self.asked.collect else None,
        ).with_rows(masked=rows)

    def _sift(self, shared: Mask) -> None:
        if self._shared is not None:
            raise RefusedError("the shared vertices cannot change during a run")
        self._shared = self.checked_flags(shared)
        self._kept, self._anchor = fragments = self.engine.fragments(shared)
        self._links = self.engine.link_forest(fragments)
        links = self.graph.take(self._links)
        self._left, self._right = self._anchor[links.left], self._anchor[links.right]
        self._bids = self._seals.Bids.of(links.weight, self.asked.maximum)
        self._won = np.zeros(len(links), np.bool_)

    def _regroup(self, groups: Vertices) -> None:
        if self._shared is None:
            raise MalformedQueryError("the shared vertices have to come first")
        group = checked_groups(groups, self._shared)
        left, right = group[self._left], group[self._right]
        leaving = np.flatnonzero(left != right)
        self._best = np.full(len(groups), len(self._links))
        for end in left, right:  # The links come best first.
            np.minimum.at(self._best, end[leaving], leaving)

    def _bids_for(self, groups: Vertices) -> Rows:
        """The place among the links of the site's bid for each of these groups."""
        if self._best is None:
            raise MalformedQueryError("the groups have to come first")
        return self._best.take(checked_positions(groups, len(self._best)))


SEALED = QueryTable(
    SealedRun,
    Handler(Bid, SealedRun.bid, then=[Bid, NameWinners], at_most=None),
    Handler(NameWinners, SealedRun.name_winners, then=[Bid, CommitSealed], at_most=None),
    Handler(CommitSealed, SealedRun.commit_sealed),
    first=[Bid, CommitSealed],
    opening=OpenSealed,
)
