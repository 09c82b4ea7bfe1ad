"""A cheapest route at a site: after the search, it works out its own legs and stores them."""

import numpy as np

from associative_core.graph import Graph
from associative_core.walks import Walk, cheapest_walk
from associative_core.weights import exact_sum
from site_agent.queries.base import NO_ROWS, NO_VERTICES, Sizes, below, expect
from site_agent.queries.searching import SearchRun
from site_agent.queries.table import QueryTable, Step
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import CommitLegs, OpenRoutes, Search, Stops, TraceLegs, Travelled


class PathRun(SearchRun):
    """Each leg is the cheapest walk between the two vertices that the coordinator names."""

    _traced: tuple[Walk, ...] = ()
    """The legs that `TraceLegs` asked for."""

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return super().most_shown(sizes, settings)[0], sizes.edges  # Traced legs show their ends.

    def trace_legs(self, query: TraceLegs) -> Stops:
        self._traced = legs = tuple(map(self._cheapest, query.source, query.target))
        passed = np.concatenate([NO_VERTICES, *(leg.vertices for leg in legs)])
        is_stop = self.plan.shared | (np.bincount(passed, minlength=len(self.plan.shared)) > 1)
        is_stop[query.source] = is_stop[query.target] = True
        counts = [np.count_nonzero(is_stop[leg.vertices]) for leg in legs]
        reply = Stops(vertex=passed[is_stop[passed]], counts=np.array(counts, np.int32))
        steps = np.concatenate([NO_ROWS, *(leg.rows for leg in legs)])
        rows = np.unique(steps)
        # That a further leg takes the same edge says something more about the weights.
        return reply.with_rows(vertex=rows).with_further_numbers(len(steps) - len(rows))

    def commit_legs(self, query: CommitLegs) -> Travelled:
        if query.along is None:
            legs = list(map(self._cheapest, query.source, query.target))
        else:
            along = below(expect(query.along, len(query.source)), len(self._traced))
            legs = list(map(self._stretch, along, query.source, query.target))
        weights = [exact_sum(self.graph.weight[leg.rows]) for leg in legs]
        rows = np.concatenate([NO_ROWS, *(leg.rows for leg in legs)])
        if len(np.unique(rows)) < len(rows):
            raise BadInputError("the query's legs use an edge twice, which no cheapest route does")
        tails = np.concatenate([NO_VERTICES, *(leg.vertices[:-1] for leg in legs)])
        heads = np.concatenate([NO_VERTICES, *(leg.vertices[1:] for leg in legs)])
        edges = Graph(self.graph.vertex_count, tails, heads, self.graph.weight[rows])
        self.store(rows, edges)
        return Travelled(
            weights=list(map(str, weights)),
            counts=np.array([len(leg.rows) for leg in legs], np.int32),
            edges=self.name(rows, edges) if self.asked.collect else None,
        )

    def _cheapest(self, source: int, target: int) -> Walk:
        self.exit.check_open()
        walk = cheapest_walk(self.vertex(source), self.vertex(target), *self.searches)
        if walk is None:
            raise BadInputError("the query asks for a leg that this site does not have")
        return walk

    def _stretch(self, leg: int, source: int, target: int) -> Walk:
        vertices, rows = self._traced[leg]
        start, end = (np.flatnonzero(vertices == vertex) for vertex in (source, target))
        if not (len(start) and len(end) and start[0] <= end[0]):
            raise BadInputError("the query asks for a stretch that is not on the traced leg")
        return Walk(vertices[start[0] : end[0] + 1], rows[start[0] : end[0]])


RUNS = {
    None: QueryTable(
        PathRun,
        Step(Search, PathRun.search, then=[Search, TraceLegs, CommitLegs], at_most=None),
        Step(TraceLegs, PathRun.trace_legs, then=[CommitLegs]),
        Step(CommitLegs, PathRun.commit_legs),
        first=[Search],
        opening=OpenRoutes,
    )
}
