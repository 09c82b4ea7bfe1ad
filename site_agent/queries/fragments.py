"""Fragments, and the sieve that most questions are built on.

A fragment is a piece of the answer that a site can grow alone: it holds at most one shared vertex,
so no other site's edge can compete for it. An edge between two fragments is a link. A link that is
the heaviest on a cycle at home is also the heaviest on that cycle in the whole graph, so it cannot
win abroad. The sieve therefore offers only the minimum spanning forest of the links.
"""

from bisect import bisect_left, bisect_right
from typing import Any, TypeVar

import numpy as np

from associative_core.engines.interface import Engine
from associative_core.graph import NONE, Mask, Rows, Vertices
from associative_core.kernels.components import Components
from associative_core.memo import Memo
from associative_core.results import Fragments
from site_agent.disclosure.exit import Exit
from site_agent.queries.base import NO_ROWS, OfferingRun, checked_groups
from site_agent.queries.table import Handler, QueryClass, QueryTable
from site_agent.snapshots.reader import Reading
from site_protocol.messages.bands import MOST_BANDS, Band, Sample, Survey
from site_protocol.messages.base import Commit, Links, Open, Sieve

L = TypeVar("L", bound=Links)


class FragmentRun(OfferingRun):
    """A run that keeps its fragments at home, and offers links between their shared vertices."""

    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        super().__init__(reading, exit, asked)
        self.shared = np.zeros(self.graph.vertex_count, np.bool_)
        self.anchor = np.full(self.graph.vertex_count, NONE, np.int32)
        """For each vertex, the shared vertex of its fragment, or NONE if that has none."""

    def sift(self, shared: Mask, engine: Engine | None = None) -> Rows:
        """Start afresh: keep the fragments, and return the minimum spanning forest of the links.

        The rows are those of the engine's graph, which is the snapshot unless one is given.
        """

        def work() -> tuple[Fragments, Rows]:
            fragments = (engine or self.engine).fragments(shared)
            return fragments, (engine or self.engine).link_forest(fragments)

        self.shared, self.tickets = self.checked_flags(shared), []
        memo = self.reading.memo if engine is None and self.engine.name == "fast" else Memo()
        found = memo.reuse(("sieve", self.asked.maximum), [shared], work)
        (self.kept, self.anchor), links = found
        return links

    def offer_links(self, kind: type[L], rows: Rows, **further_fields: Any) -> L:
        """Offer these rows, in a reply of this kind."""

        def work() -> dict[str, Any]:
            edges = self.graph.take(rows)
            ends = {"left": self.anchor[edges.left], "right": self.anchor[edges.right]}
            return ends | {"weight": edges.weight}

        columns = self.reading.memo.reuse("links", [rows, self.anchor], work)
        return self.offer(rows, kind(**columns, fragment_edges=len(self.kept), **further_fields))

    def anchors_for_share(self, query: Commit, rows: Rows) -> Vertices | None:
        return self.anchor if self.asked.problem == "mst" else None

    def count_up_to(self, rows: Rows, limit: int | float | None, inclusive: bool = True) -> int:
        """How many of these rows, the best first, are not beyond a weight."""
        if limit is None:
            return len(rows)
        sign, weight = -1 if self.asked.maximum else 1, self.graph.weight
        bisect = bisect_right if inclusive else bisect_left
        return bisect(rows, sign * limit, key=lambda row: sign * weight[row].item())


class SieveRun(FragmentRun):
    """Offers the forest of the links, all at once or in bands of rising weight."""

    forest_suffices = True
    _waiting = NO_ROWS
    """The links that no band has reached yet, the best first."""

    def sieve(self, query: Sieve) -> Links:
        links = self.sift(query.shared)
        self.kept = self.kept[: self.count_up_to(self.kept, query.limit)]
        return self.offer_links(Links, links[: self.count_up_to(links, query.limit)])

    def survey(self, query: Survey) -> Sample:
        self._waiting = links = self.sift(query.shared)
        cuts = links[Sample.places(len(links), query.parts)]
        return Sample(count=len(links), weight=self.graph.weight[cuts]).with_rows(weight=cuts)

    def band(self, query: Band) -> Links:
        count = self.count_up_to(self._waiting, query.limit, query.inclusive)
        links, self._waiting = self._waiting[:count], self._waiting[count:]
        group = checked_groups(query.groups, self.shared)
        left, right = (
            group[self.anchor[end[links]]] for end in (self.graph.left, self.graph.right)
        )
        return self.offer_links(Links, links[Components(len(query.groups)).join(left, right)])


def handlers_for_bands(ending: QueryClass) -> list[Handler]:
    """The handlers that offer the sieve's links in bands, until the query that ends the run."""
    return [
        Handler(Survey, SieveRun.survey, then=[Band]),
        Handler(Band, SieveRun.band, then=[Band, ending], at_most=MOST_BANDS),
    ]


SIEVE = QueryTable(
    SieveRun,
    # It comes a second time if it travelled with `open`, and another site's vertices have changed.
    Handler(Sieve, SieveRun.sieve, then=[Sieve, Commit], at_most=2),
    *handlers_for_bands(ending=Commit),
    Handler(Commit, SieveRun.commit),
    first=[Sieve, Survey],
)
