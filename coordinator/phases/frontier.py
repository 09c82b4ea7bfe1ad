"""What the coordinator knows during a search: the best labels so far, and the legs behind them.

It keeps labels for the shared vertices and for those that the question names. A label is the cost
of one route; `associative_core.kernels.dijkstra` explains its lane and its tag.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import NONE, Rows, Vertices, Weights
from associative_core.kernels.dijkstra import CHEAPEST, Labels
from associative_core.kernels.ordering import stable_order
from associative_core.routes.costs import CostType
from associative_core.routes.labels import LabelRule, LabelTable, chosen, joined, labels_at
from associative_core.routes.search import WantedVertices
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from site_protocol.messages.paths import Arrivals, Costs


class LastLegs(NamedTuple):
    """Labels that sites have reported, each with the last leg of its route."""

    labels: Labels
    site: Vertices
    source: Vertices
    """Where the leg starts, if the sites say so."""
    source_tag: Vertices
    """The tag of the label there."""

    def only(self, which: Any) -> "LastLegs":
        """Some of the labels, by a mask or their places."""
        return LastLegs(chosen(self.labels, which), *(column[which] for column in self[1:]))


class Frontier:
    """The labels of a search in one direction. Vertices have the federation's numbers."""

    def __init__(
        self,
        sites: Federation,
        roster: Roster,
        cost_type: CostType,
        label_rule: LabelRule,
        origins: Labels,
        targets: Vertices,
        has_legs: bool = True,
    ) -> None:
        """With `has_legs`, the sites say where each leg starts, so that routes can be traced."""
        self._sites, self._roster, self.cost_type = sites, roster, cost_type
        self._label_rule, self._has_legs = label_rule, has_legs
        self._origin_count = len(origins.vertex)
        self._listings = roster.memo.reuse("listings", [], lambda: _Listings.of(roster))
        named = np.union1d(origins.vertex, targets)
        self._private = named[~roster.shared[named]]
        self.vertices: Vertices = np.append(self._listings.shared.vertices, self._private)
        """The vertex at each place of `table`."""
        self.table = LabelTable(len(self.vertices), cost_type, label_rule)
        self.table.admit(origins._replace(vertex=self.places(origins.vertex)))
        self.rounds: list[LastLegs] = []
        """The labels that each round improved. Without legs, only the last round is kept."""

    def places(self, vertices: Vertices) -> Vertices:
        """Where `table` has these vertices, or NONE."""
        places = self._listings.shared.place[vertices]
        others = np.flatnonzero(places == NONE)
        if len(others) and len(self._private):
            found = self._private.searchsorted(vertices[others]).clip(max=len(self._private) - 1)
            is_named = self._private[found] == vertices[others]
            places[others[is_named]] = len(self._listings.shared.vertices) + found[is_named]
        return places

    def cheapest(self, vertices: Vertices, lanes: Any = 0) -> Weights:
        """The lowest known cost of each of these vertices, or `unreached`."""
        places = self.places(vertices)
        costs = self.table.cheapest(lanes, places)
        return np.where(places == NONE, self.cost_type.unreached, costs)

    def read(self, replies: dict[int, Arrivals]) -> LastLegs:
        """The arrivals of some sites as one list, checked as far as they can be."""
        nowhere = np.empty(0, np.int32)
        parts = [LastLegs(labels_at(0, self.table.slots.cost[0, :0]), nowhere, nowhere, nowhere)]
        parts += [self._read(site, own) for site, own in replies.items() if len(own.cost)]
        labels, *others = zip(*parts, strict=True)
        legs = LastLegs(joined(labels), *map(np.concatenate, others))
        if self._has_legs:
            has_grown = legs.labels.cost >= self.cheapest(legs.source)
            self._sites.expect_each(legs.site, has_grown, "a route costs less than its beginning")
        return legs

    def take_in(self, replies: dict[int, Arrivals]) -> None:
        """Keep the labels of one round that are the best so far. The earlier site wins a tie."""
        legs = self.read(replies)
        placed = legs.labels._replace(vertex=self.places(legs.labels.vertex))
        is_wanted = placed.vertex != NONE
        self._sites.expect_each(legs.site, is_wanted, "it sends a cost that was not asked for")
        kept = np.flatnonzero(self.table.admit(placed))
        kept = kept[self.table.holds(chosen(placed, kept))]
        self.rounds = [*(self.rounds if self._has_legs else ()), legs.only(kept)]

    def updates_by_site(self, limits: Weights, transfer_cost: Any) -> dict[int, Costs]:
        """For each site, the labels that others have just improved, within their lane's limit."""
        (labels, finder, *_), listings = self.rounds[-1], self._listings
        place = listings.shared.place[labels.vertex]
        is_useful = self.cost_type.add(labels.cost, transfer_cost) <= limits[labels.lane]
        useful = np.flatnonzero(is_useful & (place != NONE))
        # A label goes to each site that lists its vertex, but for the one that found it.
        label, listing = listings.of_places(place[useful])
        label, site = useful[label], listings.site[listing]
        sent = np.flatnonzero(site != finder[label])
        sent = sent[stable_order(site[sent].astype(np.uint64))]
        updates = chosen(labels, label[sent])._replace(vertex=listings.position[listing[sent]])
        bounds = site[sent].searchsorted(np.arange(len(self._sites) + 1))
        return {
            recipient: self.as_message(chosen(updates, slice(start, end)))
            for recipient, (start, end) in enumerate(pairwise(bounds.tolist()))
            if start < end
        }

    def as_message(self, labels: Labels) -> Costs:
        """Labels for a query, with no column that the search has no use for."""
        return Costs(
            vertex=labels.vertex,
            cost=self.cost_type.as_numbers(labels.cost),
            lane=labels.lane if self._label_rule.lanes > 1 else None,
            tag=None if self._label_rule.rule == CHEAPEST else labels.tag,
        )

    def legs_to(
        self, vertices: Vertices, tags: Vertices, rounds: int | None = None
    ) -> list[LastLegs]:
        """The legs that lead to these labels, as they were known after so many rounds.

        Each item of the list has the legs that one round found, and the first round comes first.
        """
        keys, legs = _keys(vertices, tags), []
        for improved in reversed(self.rounds[:rounds]):
            own_keys = _keys(improved.labels.vertex, improved.labels.tag)
            legs.append(found := improved.only(np.isin(own_keys, keys)))
            earlier = _keys(found.source, found.source_tag)
            keys = np.append(keys[~np.isin(keys, own_keys)], earlier)
        return legs[::-1]

    def finders(self) -> Vertices:
        """For each vertex, the site at which its cheapest route ends, or NONE."""
        finder = np.full(len(self._roster), NONE, np.int32)
        for improved in self.rounds:
            finder[improved.labels.vertex] = improved.site
        return finder

    def _read(self, site: int, own: Arrivals) -> LastLegs:
        """One site's arrivals, checked and by the federation's numbers."""
        label_rule, members = self._label_rule, self._roster.members[site]
        zeros = np.zeros(len(own.cost), np.int32)

        def column(values: Vertices | None, end: int, is_due: bool, what: str) -> Vertices:
            """A column whose values must be below `end`, or zeros if the search does not use it."""
            if not is_due:
                return zeros
            self._sites.expect(site, values is not None and values.max() < end, what)
            return zeros if values is None else values

        unlisted = "it names a vertex that it did not list"
        unplanned = "a cost does not fit the search that was asked for"
        counts_edges = label_rule.max_edges is not None
        tags = label_rule.most_slots if counts_edges else self._origin_count
        tag = column(own.tag, tags, label_rule.rule != CHEAPEST, unplanned)
        labels = Labels(
            column(own.lane, label_rule.lanes, label_rule.lanes > 1, unplanned),
            members[column(own.vertex, len(members), True, unlisted)],
            self.cost_type.as_costs(own.cost),
            tag,
        )
        source = members[column(own.origin, len(members), self._has_legs, unlisted)]
        if counts_edges:
            tag = column(own.origin_tag, tags, self._has_legs, unplanned)
            self._sites.expect(site, (tag <= labels.tag).all(), "a leg has a negative edge count")
        return LastLegs(labels, zeros + np.int32(site), source, tag)


class _Listings(NamedTuple):
    """Where the sites list the shared vertices. Those of one vertex are side by side."""

    shared: WantedVertices
    starts: Rows
    """For each shared vertex, its first listing; and the end of the last."""
    site: Vertices
    position: Vertices

    @classmethod
    def of(cls, roster: Roster) -> "_Listings":
        shared = WantedVertices.of(np.flatnonzero(roster.shared).astype(np.int32), len(roster))
        positions = [np.flatnonzero(own).astype(np.int32) for own in roster.shared_by_site]
        vertex = np.concatenate(list(map(np.take, roster.members, positions)))
        site = np.repeat(np.arange(len(positions), dtype=np.int32), list(map(len, positions)))
        order = stable_order(vertex.astype(np.uint64))
        starts = np.append(0, roster.site_counts[shared.vertices].cumsum())
        return cls(shared, starts, site[order], np.concatenate(positions)[order])

    def of_places(self, places: Vertices) -> tuple[Rows, Rows]:
        """For each listing of these shared vertices: its index in `places`, and its number."""
        first = self.starts[places]
        counts = self.starts[places + 1] - first
        which = np.repeat(np.arange(len(places)), counts)
        return which, np.arange(len(which)) + (first + counts - counts.cumsum())[which]


def _keys(vertices: Vertices, tags: Vertices) -> Rows:
    """One number for each label of a single lane."""
    return vertices.astype(np.int64) << 32 | tags
