"""A cheapest route at a site: after the search, it works out its own legs and stores them."""

import numpy as np

from associative_core.graph import Rows, Vertices
from associative_core.routes import Search
from associative_core.weights import exact_sum
from site_agent.queries.base import NO_ROWS, below, expect
from site_agent.queries.searching import SearchRun
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import CommitLegs, Stops, TraceLegs, Travelled


class PathRun(SearchRun):
    """A leg is held as the places of its arcs in the network, in the order of travel."""

    _traced: tuple[tuple[Vertices, Rows], ...] = ()
    """The vertices and the arcs of each leg that `TraceLegs` asked for."""

    def trace_legs(self, query: TraceLegs) -> Stops:
        heads = self.network().arcs.heads
        legs = zip(query.source, map(self._cheapest, query.source, query.target), strict=True)
        self._traced = tuple((np.append(start, heads[arcs]), arcs) for start, arcs in legs)
        passed = np.concatenate([heads[:0], *(vertices for vertices, _ in self._traced)])
        is_stop = self.plan.shared | (np.bincount(passed, minlength=len(self.plan.shared)) > 1)
        is_stop[query.source] = is_stop[query.target] = True
        counts = [np.count_nonzero(is_stop[vertices]) for vertices, _ in self._traced]
        self.exit.add("vertex_names", sum(counts))
        return Stops(vertex=passed[is_stop[passed]], counts=np.array(counts, np.int32))

    def commit_legs(self, query: CommitLegs) -> Travelled:
        if query.along is None:
            legs = list(map(self._cheapest, query.source, query.target))
        else:
            along = below(expect(query.along, len(query.source)), len(self._traced))
            legs = list(map(self._stretch, along, query.source, query.target))
        network = self.network()
        weights = [exact_sum(self.graph.weight[network.arcs.rows[leg]]) for leg in legs]
        self.exit.show_costs(query.target, np.array([str(weight) for weight in weights], str))
        rows, edges = network.travelled(np.concatenate([NO_ROWS, *legs]))
        if len(np.unique(rows)) < len(rows):
            raise BadInputError("the query's legs use an edge twice, which no cheapest route does")
        self.store(rows, edges)
        return Travelled(
            weights=list(map(str, weights)),
            counts=np.array(list(map(len, legs)), np.int32),
            edges=self.name(rows, edges) if self.asked.collect else None,
        )

    def _cheapest(self, source: int, target: int) -> Rows:
        """A search of its own, since the labels of the main one may have moved on."""
        self.exit.check_open()
        source, target = self.vertex(source), self.vertex(target)
        wanted = np.zeros(self.graph.vertex_count, np.bool_)
        wanted[target] = True
        search = Search(self.network(), wanted)
        search.start_at(source)
        if not len(search.advance(most=1)):
            raise BadInputError("the query asks for a leg that this site does not have")
        return search.route_to(target)

    def _stretch(self, leg: int, source: int, target: int) -> Rows:
        vertices, arcs = self._traced[leg]
        start, end = (np.flatnonzero(vertices == vertex) for vertex in (source, target))
        if not (len(start) and len(end) and start[0] <= end[0]):
            raise BadInputError("the query asks for a stretch that is not on the traced leg")
        return arcs[start[0] : end[0]]


RUNS = {None: PathRun}
