"""What a site does in every run. A subclass has a method for each further query that it answers."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from associative_core.engines.choice import engine_for
from associative_core.engines.interface import Engine
from associative_core.graph import NONE, Graph, Mask, Rows
from associative_core.weights import exact_sum
from site_agent.disclosure.exit import Exit
from site_agent.snapshots.reader import Reading
from site_agent.store import Body, Share
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Commit, Committed, Edges, Open, Reveal, Revealed

NO_ROWS: Rows = np.empty(0, np.int64)


class SiteRun:
    """One run on one snapshot. A query is answered by the method that is named as its kind."""

    forest_suffices: ClassVar[bool] = False
    """Whether the answer needs no rows but those of the site's own spanning forest."""

    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        self.reading, self.exit, self.asked = reading, exit, asked
        self.graph = reading.snapshot.graph
        self.engine = reading.engine(asked.engine, asked.maximum)
        self.kept = NO_ROWS
        """The rows that are in the answer whatever the coordinator decides."""
        self.tickets: list[Rows] = []
        """The rows that were offered for it to decide on."""
        self.share: Share | None = None
        self._engines = [self.engine]
        exit.watch(len(self.graph))

    @property
    def steps(self) -> int:
        return sum(engine.steps for engine in self._engines)

    def commit(self, query: Commit) -> Committed:
        offered = self.offered()
        rows = self.share_of(offered.compress(expect(query.won, len(offered))))
        stored, subtotal = self.reading.memo.reuse("share", [rows], lambda: self._pack(rows))
        self.share = Share(self.asked.problem, stored, self.reading.stored_names)
        self.exit.add("other_weights", len(rows) > 0)
        edges = self.name(np.sort(rows)) if self.asked.collect else None
        return Committed(edge_count=len(rows), subtotal=subtotal, edges=edges)

    def share_of(self, won: Rows) -> Rows:
        """The site's rows in the answer, given those of its offers that won."""
        return np.concatenate([self.kept, won])

    def offer(self, rows: Rows) -> None:
        """Give a ticket to each row whose weight the reply is about to show."""
        self.tickets.append(rows)
        self.exit.show(rows, "candidates")

    def offered(self) -> Rows:
        """The row of each ticket."""
        return np.concatenate([NO_ROWS, *self.tickets])

    def name(self, rows: Rows) -> Edges:
        """Hand over whole edges."""
        self.exit.show(rows, "collected")
        edges = self.reading.snapshot.edges(rows, self.reading.public_names)
        columns = {name: edges[name].combine_chunks() for name in ("source", "target", "id")}
        return Edges(**columns, weight=self.graph.weight[rows])

    def engine_over(self, graph: Graph) -> Engine:
        """An engine of the run's kind for a graph made from the snapshot. Its steps count too."""
        self._engines.append(engine_for("star" if self.engine.name == "star" else "fast", graph))
        return self._engines[-1]

    def vertex_flags(self, flags: Mask) -> Mask:
        """A query's flags, checked to be one for each vertex."""
        return expect(flags, self.graph.vertex_count)

    def vertex(self, vertex: int | None) -> int:
        """A query's vertex, checked to be one of this site's; NONE if the query names none."""
        return (
            NONE if vertex is None else int(below(np.array([vertex]), self.graph.vertex_count)[0])
        )

    def _pack(self, rows: Rows) -> tuple[Body, str]:
        rows, ids = np.sort(rows), self.reading.snapshot.ids
        edges = self.graph.take(rows)
        columns = {"source": edges.left, "target": edges.right, "weight": edges.weight}
        columns |= {} if ids is None else {"id": ids.take(rows)}
        return Body.of_columns(**columns), str(exact_sum(edges.weight))


class Revealing(SiteRun):
    """A run whose answer is an edge or two, which the site names in place of storing a share."""

    def reveal(self, query: Reveal) -> Revealed:
        offered = self.offered()
        tickets = below(np.array(query.tickets, np.int64), len(offered))
        return Revealed(edges=self.name(offered[tickets]))


def expect(column: NDArray[Any], length: int) -> NDArray[Any]:
    """A query's column, if it has this length. A kernel checks no bounds, so we must."""
    if len(column) != length:
        raise BadInputError(f"the query has a list of {len(column)} where {length} are due")
    return column


def below(positions: NDArray[Any], end: int) -> NDArray[Any]:
    """A query's positions, if they all lie before `end`."""
    if len(positions) and positions.max() >= end:
        raise BadInputError(f"the query names position {positions.max()} of only {end}")
    return positions
