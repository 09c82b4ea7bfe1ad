"""Verification: a forest is minimal if it is the one that wins when all ties go its way."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import NONE, Mask, Rows, Vertices, Weights
from associative_core.kernels.ordering import first_of_each, lightest_first, pair_keys, stable_order
from associative_core.weights import concatenate, exact_sum, ordinals
from site_agent.queries.base import (
    NO_ROWS,
    MalformedQueryError,
    RevealingRun,
    Sizes,
    checked_length,
    checked_positions,
)
from site_agent.queries.fragments import FragmentRun
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_agent.snapshots.pseudonyms import Pseudonyms
from site_protocol.messages.base import Reveal
from site_protocol.messages.verify import (
    MOST_NAMED,
    Challenge,
    Challenged,
    Locate,
    Located,
    NamedMissing,
    NameMissing,
    Recall,
    Recalled,
    Trace,
    Traced,
)
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import as_text, look_up


class VerifyRun(FragmentRun, RevealingRun):
    """A `verify` run: find the listed edges in the table, and look for an edge that beats one."""

    _listed = NO_ROWS
    """The site's rows in the forest that is being verified."""
    _rivals = NO_ROWS
    """The rows that may beat a listed edge, by the numbers that `Trace` knows them by."""
    _missing: pa.Table | None = None
    """The edges of a recalled share that the table no longer has."""

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return sizes.rows, max(sizes.rows, MOST_NAMED)  # A listed edge may be a loop, or deleted.

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        self._pseudonym_key = settings.pseudonym_key
        return {}

    def locate(self, query: Locate) -> Located:
        left, right = (
            checked_positions(ends, self.graph.vertex_count) for ends in (query.left, query.right)
        )
        rows, entry = self._fitting(left, right, query.id)
        fits = ~query.weighted[entry] | _equal(self.graph.weight[rows], query.weight[entry])
        row = _first_fit(rows[fits], entry[fits], len(left))
        self._listed, weighed = row[row != NONE], row[(row != NONE) & query.contested]
        reply = Located(found=row != NONE, weight=self.graph.weight[weighed])
        return reply.with_rows(found=self._listed, weight=weighed)

    def recall(self, query: Recall) -> Recalled:
        stored = self.exit.journal.share(query.run) if query.run else None
        if stored is None:
            return Recalled(stored=False, missing=0)
        share = stored.named_edges()
        left, right = (look_up(share[e], self.reading.snapshot.names) for e in ENDS)
        known = np.flatnonzero((left != NONE) & (right != NONE))
        rows, entry = self._fitting(left[known], right[known], share["id"].take(known))
        # A repriced edge still fits, but a parallel edge with the old weight fits better.
        changed = ~_equal(self.graph.weight[rows], share["weight"].to_numpy()[known][entry])
        order = np.argsort(changed, kind="stable")
        row = _first_fit(rows[order], entry[order], len(known))
        self._listed = row[row != NONE]
        self._missing = share.take(np.delete(np.arange(len(share)), known[row != NONE]))
        return Recalled(stored=True, missing=len(self._missing))

    def name_missing(self, query: NameMissing) -> NamedMissing:
        if self._missing is None:
            raise MalformedQueryError("this site has no share of that run")
        named = self._missing.slice(0, MOST_NAMED if self.exit.policy.collect else 0)
        ends = {end: as_text(named[end]).to_pylist() for end in ENDS}
        if self._pseudonym_key:  # The snapshot may no longer have these vertices.
            pseudonym = Pseudonyms(self._pseudonym_key).of
            ends = {end: list(map(pseudonym, names)) for end, names in ends.items()}
        columns = {end: pa.array(names, pa.string()) for end, names in ends.items()}
        return NamedMissing(**columns, id=named["id"].combine_chunks())

    def challenge(self, query: Challenge) -> Challenged:
        found = self._listed
        if query.claimed is not None:
            found = found[checked_length(query.claimed, len(found))]
        self._listed = np.sort(found)
        listed = np.zeros(len(self.graph), np.bool_)
        listed[self._listed] = True
        # Only the site's own forest can beat a listed edge. Coming first, those win the ties.
        forest = self.engine.forest()
        rows = np.concatenate([self._listed, forest[~listed[forest]]])
        links = rows[self.sift(query.shared, self.engine_over(self.graph.take(rows)))]
        unlisted = rows[self.kept][self.kept >= len(self._listed)]
        self._rivals = np.concatenate([links, unlisted[:1]])
        return self.offer_links(
            Challenged,
            links,
            listed=listed[links],
            beaten=len(unlisted) > 0,
            listed_edges=len(self._listed),
            subtotal=str(exact_sum(self.graph.weight[self._listed])),
        ).with_rows(subtotal=self._listed)

    def trace(self, query: Trace) -> Traced:
        shared = self.checked_flags(query.shared).copy()
        tickets = np.array([] if query.rival is None else [query.rival], np.int64)
        rival = self._rivals[checked_positions(tickets, len(self._rivals))]
        shared[self.graph.left[rival]] = shared[self.graph.right[rival]] = True
        links = self._listed[self.sift(shared, self.engine_over(self.graph.take(self._listed)))]
        acyclic = len(self.kept) + len(links) == len(self._listed)
        return self.offer_links(Traced, np.concatenate([links, rival]), acyclic=acyclic)

    def _fitting(self, left: Vertices, right: Vertices, ids: pa.Array) -> tuple[Rows, Rows]:
        """The rows with the ends and the id of a listed edge, lightest first.

        With them comes, for each, the place of that edge in the list.
        """
        graph = self.graph
        if not len(left):
            return NO_ROWS, NO_ROWS
        pairs = pair_keys(left, right, graph.vertex_count) >> 1
        own = pair_keys(graph.left, graph.right, graph.vertex_count) >> 1
        order = stable_order(pairs.view(np.uint64))
        entry = order[np.searchsorted(pairs[order], own).clip(max=len(order) - 1)]
        rows = np.flatnonzero(pairs[entry] == own)
        rows = rows[lightest_first(graph.weight[rows])]
        if ids.null_count < len(ids):
            asked, own_ids = ids.take(entry[rows]), self.reading.snapshot.edges(rows)["id"]
            same = pc.equal(as_text(asked), as_text(own_ids)).fill_null(False)
            rows = rows[np.array(pc.or_(asked.is_null(), same), np.bool_)]
        return rows, entry[rows]


def _equal(first: Weights, second: Weights) -> Mask:
    ours, theirs = np.split(ordinals(concatenate([first, second])), 2)
    return np.asarray(ours == theirs)


def _first_fit(rows: Rows, entry: Rows, count: int) -> Rows:
    """For each listed edge the first row that fits it, or NONE."""
    first = first_of_each(entry)
    row = np.full(count, NONE)
    row[entry[first]] = rows[first]
    return row


RUNS = {
    None: QueryTable(
        VerifyRun,
        Handler(Locate, VerifyRun.locate, then=[Locate, Challenge], at_most=2),
        Handler(Recall, VerifyRun.recall, then=[Challenge, NameMissing]),
        Handler(NameMissing, VerifyRun.name_missing),
        Handler(Challenge, VerifyRun.challenge, then=[Trace]),
        Handler(Trace, VerifyRun.trace, then=[Reveal]),
        Handler(Reveal, VerifyRun.reveal),
        first=[Locate, Recall],
    )
}
