"""The coordinator's part in sealed bids: it sets up matches, and compares their tags."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from associative_core.graph import Mask, Rows, Vertices
from associative_core.kernels.ordering import stable_order
from coordinator.federation.rounds import Federation
from site_protocol.messages.sealed import MOST_MATCHES, TAGS, Bid

HEAT = 8
"""The most bids that meet in one heat, each with each. The winners of heats meet again."""
WORTH_A_ROUND = 2048
"""The number of matches whose tags take longer to travel than one more round does."""
ROUND_MATCHES = 1 << 16
"""The most matches in one round, which bounds the tags in memory to 80 MB."""
KNOCKOUT_FROM = 4 * ROUND_MATCHES
"""With this many matches a phase needs several rounds anyway, and heats of two take fewer."""
_MATCHES_AT_ONCE = 512
"""The matches whose tags are sorted together, which keeps them in the processor's cache."""


class Entrants(NamedTuple):
    """Bids, by group and then by site."""

    group: Vertices
    site: Vertices
    number: Vertices
    """The site's own number for the group."""

    def take(self, places: Rows) -> "Entrants":
        return Entrants(*(column[places] for column in self))

    def places_by_site(self, site_count: int) -> list[Rows]:
        """For each site, the places of its bids."""
        counts = np.bincount(self.site, minlength=site_count)
        return np.split(stable_order(self.site.astype(np.uint64)), counts.cumsum()[:-1])


class Referee:
    """Finds the lowest bid for each group, by as many rounds of matches as that takes."""

    def __init__(self, sites: Federation, keys: list[str], shared: list[Mask]) -> None:
        self._sites, self._keys, self._next_match = sites, keys, 0
        self._pending_updates: list[dict[str, np.ndarray]] = [{"shared": flags} for flags in shared]
        """What each site has yet to be told, with its next query."""

    def winners(self, entrants: Entrants, groups: list[Vertices]) -> Entrants:
        """One bid for each group. `groups` has each site's numbers for its shared vertices."""
        for update, own in zip(self._pending_updates, groups, strict=True):
            update["groups"] = own
        while True:
            first, second = _matches(entrants.group, _heat_size(entrants.group))
            if not len(first):
                return entrants
            beaten = np.zeros(len(entrants.group), np.bool_)
            for part in self._rounds(entrants.site[first], entrants.site[second]):
                greater = self._compare(entrants.take(first[part]), entrants.take(second[part]))
                beaten[np.where(greater, first[part], second[part])] = True
            remaining = entrants.take(np.flatnonzero(~beaten))
            has_winner = np.isin(entrants.group, remaining.group)
            what = "its bids, or a rival's, are in no order"
            self._sites.expect_each(entrants.site, has_winner, what)
            entrants = remaining

    def _rounds(self, first: Vertices, second: Vertices) -> Iterator[slice]:
        """The matches of each round, given their two sites. No site gets too many for a query."""
        start = 0
        while start < len(first):
            part = slice(start, start + ROUND_MATCHES)
            if np.bincount(np.concatenate([first[part], second[part]])).max() > MOST_MATCHES:
                part = slice(start, start + MOST_MATCHES)
            yield part
            start = part.stop

    def _compare(self, first: Entrants, second: Entrants) -> Mask:
        """One round. Returns, for each match, whether the first site's bid is the greater."""
        sites, count = self._sites, len(first.site)
        site, peer = (
            np.concatenate([first.site, second.site]),
            np.concatenate([second.site, first.site]),
        )
        # Both sites of a pair get their matches in one order, and so number them alike.
        order = stable_order((site.astype(np.int64) * len(sites) + peer).view(np.uint64))
        numbers = np.concatenate([first.number, second.number])
        sizes = np.bincount(site, minlength=len(sites))
        queries = [
            self._bid(own, peer[places], numbers[places])
            for own, places in enumerate(np.split(order, sizes.cumsum()[:-1]))
        ]
        self._next_match += count
        replies = sites.ask_each(queries)
        for own, reply in enumerate(replies):
            sites.expect(
                own, len(reply.tags) == TAGS * sizes[own], "it has the wrong number of tags"
            )

        tags = np.concatenate([reply.tags for reply in replies]).reshape(-1, TAGS)
        places = np.empty(2 * count, np.int64)
        places[order] = np.arange(2 * count)
        common = common_tags(tags, places.reshape(2, count).T)
        for match in np.flatnonzero(common > 1)[:1]:
            rival = sites.names[second.site[match]]
            sites.expect(first.site[match], False, f"its tags, or site {rival}'s, repeat")
        return common > 0

    def _bid(self, site: int, peers: Vertices, groups: Vertices) -> Bid:
        """A site's query for one round, given the opponent and the group of each of its matches."""
        distinct, counts = np.unique(peers, return_counts=True)
        update, self._pending_updates[site] = self._pending_updates[site], {}
        return Bid(
            peers=[self._keys[peer] for peer in distinct],
            first=site < distinct,
            counts=counts.astype(np.int32),
            group=groups,
            first_match=self._next_match,
            shared=update.get("shared"),
            groups=update.get("groups"),
        )


def common_tags(tags: np.ndarray, pairs: Rows) -> Rows:
    """For each pair of rows of `tags`, how many tags the two have in common."""
    common = np.empty(len(pairs), np.int64)
    for start in range(0, len(pairs), _MATCHES_AT_ONCE):
        both = tags[pairs[start : start + _MATCHES_AT_ONCE]].reshape(-1, 2 * TAGS)
        both.sort(axis=1)
        common[start : start + _MATCHES_AT_ONCE] = np.count_nonzero(
            both[:, 1:] == both[:, :-1], axis=1
        )
    return common


def _heat_size(group: Vertices) -> int:
    """The smallest heats that find every winner in as few rounds as the largest heats would.

    Smaller heats need fewer matches, and so also show less of the order of the bids.
    """
    largest, matches = np.bincount(group, minlength=1).max(), len(_matches(group, HEAT)[0])
    if matches > KNOCKOUT_FROM:
        return 2
    rounds = next(r for r in itertools.count(1 + (matches > WORTH_A_ROUND)) if HEAT**r >= largest)
    return next(size for size in range(2, HEAT + 1) if size**rounds >= largest)


def _matches(group: Vertices, size: int) -> tuple[Rows, Rows]:
    """The places of the two bids in each match, when each group's bids meet in heats of a size."""
    places = np.arange(len(group))
    rank = places - group.searchsorted(group)
    heat = places - rank % size
    firsts = [np.flatnonzero(heat[:-gap] == heat[gap:]) for gap in range(1, size)]
    seconds = [first + gap for gap, first in enumerate(firsts, 1)]
    return np.concatenate(firsts), np.concatenate(seconds)
