"""What a site does in every run. A question has a subclass, and a table of its methods."""

from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from associative_core.engines.choice import choice_among, engine_for
from associative_core.engines.interface import Engine
from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.kernels.components import fragment_of_each
from associative_core.weights import exact_sum
from site_agent.disclosure.exit import Exit
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reading
from site_agent.state.journal import Share
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Commit, Committed, Edges, Open, R, Reveal, Revealed
from site_protocol.storage.body import Body

NO_ROWS: Rows = np.empty(0, np.int64)
NO_VERTICES: Vertices = np.empty(0, np.int32)


class MalformedQueryError(BadInputError):
    """A query does not fit the run, by what the coordinator already knows. The run stays open.

    A method that raises it must not yet have changed any array or list of the run in place.
    """


class Sizes(NamedTuple):
    """Counts of a site's edges."""

    rows: int
    edges: int
    """The edges that are not loops."""
    pairs: int
    """The pairs of different vertices that an edge joins."""
    forest: int
    """The edges in the site's own spanning forest."""


class SiteRun:
    """One run on one snapshot. Its `QueryTable` says which method answers which query.

    A method only builds its reply. The exit counts what that shows, and holds it to the caps.
    """

    forest_suffices: ClassVar[bool] = False
    """Whether the answer needs no rows but those of the site's own spanning forest."""
    has_star_procedure: ClassVar[bool] = True
    """Whether the STAR machine can do the site's work. If not, the fast engine does."""

    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        self.reading, self.exit, self.asked = reading, exit, asked
        self.graph = reading.snapshot.graph
        choice = choice_among(asked.engine, asked.site_count or 1)
        self.engine = reading.engine(choice if self.has_star_procedure else "fast", asked.maximum)
        self.share: Share | None = None
        """What the site stores with the run's last reply."""
        self.warnings: list[str] = []
        """What `begin` finds doubtful for this question. None names a vertex or a weight."""
        self._engines = [self.engine]

    @classmethod
    def follows_direction(cls, asked: Open) -> bool:
        """Whether the run needs arcs, and so the columns that say which way the rows go."""
        return False

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        """The most edges that any queries can get from one run: with their weights, and in all."""
        most = sizes.forest if cls.forest_suffices else sizes.edges
        return most, most

    @property
    def steps(self) -> int:
        """The STAR machine's steps in the run so far."""
        return sum(engine.steps for engine in self._engines)

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        """Get ready for the run with this id. Returns any further fields of the `Opened` reply."""
        return {}

    def store(self, rows: Rows, edges: Graph | None = None, **further_columns: Vertices) -> None:
        """Make these rows the site's share. `edges` are the same rows, if some are turned round."""
        conditions, details = self.asked.conditions, {}
        if conditions:
            details = {"conditions": conditions.in_words(), "what_if": conditions.is_what_if}
        self.share = Share(
            self.asked.problem,
            Body.of_columns(**self.columns_of(rows, edges), **further_columns),
            self.reading.stored_names,
            details=details,
        )

    def columns_of(self, rows: Rows, edges: Graph | None = None) -> dict[str, Any]:
        """The columns that a share has of these rows. `edges` is as for `store`."""
        edges, ids = self.graph.take(rows) if edges is None else edges, self.reading.snapshot.ids
        columns = {"source": edges.left, "target": edges.right, "weight": edges.weight}
        return columns | ({} if ids is None else {"id": ids.take(rows)}) | self._extras(rows)

    def store_set(self, rows: Rows, anchor: Vertices | None = None) -> Fraction:
        """Make these rows the share, in the snapshot's order. Returns their exact total.

        Given each vertex's `anchor`, as in `Fragments`, the share has each edge's fragment too.
        """

        def work() -> tuple[Share | None, Fraction]:
            ordered = np.sort(rows)
            edges = self.graph.take(ordered)
            further = {} if anchor is None else {"fragment": fragment_of_each(edges, anchor)}
            self.store(ordered, edges, **further)
            return self.share, exact_sum(edges.weight)

        inputs: list[NDArray[Any]] = [rows, NO_VERTICES if anchor is None else anchor]
        self.share, total = self.reading.memo.reuse(("share", self.asked.problem), inputs, work)
        return total

    def commit_rows(self, rows: Rows, anchor: Vertices | None = None) -> Committed:
        """Make these rows the share, and reply with its size, its total and any collected edges."""
        subtotal = self.store_set(rows, anchor)
        edges = self.named_edges(np.sort(rows)) if self.asked.collect else None
        reply = Committed(edge_count=len(rows), subtotal=str(subtotal), edges=edges)
        return reply.with_rows(subtotal=rows)

    def named_edges(self, rows: Rows, edges: Graph | None = None) -> Edges:
        """Whole edges to hand over. `edges` are the same rows, if some are turned round."""
        edges, ids = self.graph.take(rows) if edges is None else edges, self.reading.snapshot.ids
        names = self.reading.public_names
        return Edges(
            source=names.take(edges.left),
            target=names.take(edges.right),
            weight=edges.weight,
            id=pa.nulls(len(rows), pa.int64()) if ids is None else ids.take(rows),
            **self._extras(rows),
        ).with_rows(weight=rows)

    def _extras(self, rows: Rows) -> dict[str, Any]:
        """Whether these rows are built and what they carry, if the run's conditions ask."""
        return self.reading.effect.extras(rows) if self.reading.effect else {}

    def engine_over(self, graph: Graph) -> Engine:
        """An engine of the run's kind for a graph made from the snapshot. Its steps count too."""
        self._engines.append(engine_for("star" if self.engine.name == "star" else "fast", graph))
        return self._engines[-1]

    def checked_flags(self, flags: Mask) -> Mask:
        """A query's flags, checked to be one for each vertex."""
        return checked_length(flags, self.graph.vertex_count)

    def checked_vertex(self, vertex: int | None) -> int:
        """A query's vertex, checked to be one of this site's; NONE if the query names none."""
        if vertex is not None and vertex >= self.graph.vertex_count:
            raise _beyond_end(vertex, self.graph.vertex_count)
        return NONE if vertex is None else vertex


class OfferingRun(SiteRun):
    """A run in which the site offers edges with their weights, and is told which of them won."""

    def __init__(self, reading: Reading, exit: Exit, asked: Open) -> None:
        super().__init__(reading, exit, asked)
        self.kept = NO_ROWS
        """The rows that are in the answer whatever the coordinator decides."""
        self.tickets: list[Rows] = []
        """The rows that each reply has offered for the coordinator to decide on."""

    def commit(self, query: Commit) -> Committed:
        """Store the site's rows of the answer as its share."""
        rows = self.share_of(self.winners(query.won))
        return self.commit_rows(rows, self.anchors_for_share(query, rows))

    def winners(self, won: Mask) -> Rows:
        """The offered rows that have won, given a query's flag for each ticket."""
        offered = self.offered()
        return offered.compress(checked_length(won, len(offered)))

    def share_of(self, won: Rows) -> Rows:
        """The site's rows in the answer, given those of its offers that won."""
        return np.concatenate([self.kept, won])

    def anchors_for_share(self, query: Commit, rows: Rows) -> Vertices | None:
        """For each vertex, the shared vertex of its fragment; None if the share tells none."""
        return None

    def offer(self, rows: Rows, reply: R) -> R:
        """Give a ticket to each of these rows, whose weights are the reply's field `weight`."""
        self.tickets.append(rows)
        return reply.with_rows(weight=rows)

    def offered(self) -> Rows:
        """The row of each ticket."""
        return np.concatenate([NO_ROWS, *self.tickets])


class RevealingRun(OfferingRun):
    """A run whose answer is an edge or two, which the site names in place of storing a share."""

    def reveal(self, query: Reveal) -> Revealed:
        offered = self.offered()
        tickets = checked_positions(np.array(query.tickets, np.int64), len(offered))
        return Revealed(edges=self.named_edges(offered[tickets]))


def checked_length(column: NDArray[Any], length: int) -> NDArray[Any]:
    """A query's column, if it has this length. A kernel checks no bounds, so we must."""
    if len(column) != length:
        raise MalformedQueryError(f"the query has a list of {len(column)} where {length} are due")
    return column


def checked_positions(positions: NDArray[Any], end: int) -> NDArray[Any]:
    """A query's positions, if they all lie before `end`."""
    if len(positions) and positions.max() >= end:
        raise _beyond_end(positions.max(), end)
    return positions


def checked_groups(groups: Vertices, shared: Mask) -> Vertices:
    """The group of each vertex, from a query's list of those of the shared ones. Others get 0."""
    count = int(np.count_nonzero(shared))
    group = np.zeros(len(shared), np.int32)
    group[shared] = checked_positions(checked_length(groups, count), count)
    return group


def _beyond_end(position: int, end: int) -> MalformedQueryError:
    return MalformedQueryError(f"the query names position {position} of only {end}")
