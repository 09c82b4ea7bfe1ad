"""Tables too large to hold: the forest of a union is the forest of its parts' forests."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Graph, Rows
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import first_of_each
from site_agent.snapshots.conditions import ConditionEffect
from site_agent.snapshots.pseudonyms import Pseudonyms
from site_agent.snapshots.snapshot import Snapshot, ranked
from site_agent.sources.base import (
    Batch,
    first_given,
    joint_direction,
    joint_row_numbers,
    joint_ways,
)
from site_agent.sources.checking import concat
from site_agent.sources.checking.arcs import follow
from site_agent.sources.ways import Way
from site_protocol.errors import BadInputError
from site_protocol.messages.conditions import Conditions
from site_protocol.rows import Direction
from site_protocol.units import same_unit

Keep = Literal["all", "arcs", "minimum", "maximum"]
"""Every row; every arc, by the columns that say which way rows go; or at least the rows of the
minimum or the maximum spanning forest."""
DENSE_ROWS_PER_VERTEX = 50
"""A table that is denser than this is worth a `_Cutoff`."""
_REVERSIBLE = "some ways are reversible, open one way at a time, and are taken to go both ways"


class RowView(NamedTuple):
    """How a run sees the rows, which decides the forest that has to be kept for it."""

    pseudonyms: Pseudonyms | None = None
    """The site's pseudonyms, if it uses any, since their order settles the ties."""
    conditions: Conditions | None = None


_PLAIN = RowView()


class Gathered(NamedTuple):
    """The rows that were kept of a table or of a part of one, and what its batches said."""

    edges: pa.Table
    rows: int
    skipped: int
    direction: Direction | None
    notices: tuple[str, ...]
    unit: str | None = None
    negative_weight: str | None = None
    has_ways: bool = False
    """Whether a column says which way the rows go, so that its arcs are not just its rows."""
    is_complete: bool = False
    """Whether `edges` are all the edges of the batches, as they came."""
    row_numbers: Rows | None = None
    """The `Batch.row_numbers` of `edges`, if those are complete."""


class _Cutoff(NamedTuple):
    """The worst weight in a tree, beyond which no edge among its vertices can enter it.

    In a dense table, such as a distance matrix, that rules out most rows at little cost.
    """

    names: pa.Array
    worst: pa.Scalar
    keep: Keep

    @classmethod
    def of(cls, forest: pa.Table, keep: Keep) -> "_Cutoff | None":
        source, target = forest["source"], forest["target"]
        names = pa.chunked_array(source.chunks + target.chunks).unique()
        edges = forest.filter(pc.not_equal(source, target))
        if not 0 < len(edges) == len(names) - 1:
            return None
        return cls(names, (pc.min if keep == "maximum" else pc.max)(edges["weight"]), keep)

    def applied(self, edges: pa.Table) -> pa.Table:
        """The rows that the cutoff does not rule out."""
        source, target, weight = edges["source"], edges["target"], edges["weight"]
        if {source.type, target.type} != {self.names.type} or weight.type != self.worst.type:
            return edges
        worse = (pc.less if self.keep == "maximum" else pc.greater)(weight, self.worst)
        known = pc.and_(pc.is_in(source, self.names), pc.is_in(target, self.names))
        return edges.filter(pc.invert(pc.and_(worse, known)))


def gather(
    batches: Iterable[Batch], keep: Keep, most_rows: int, view: RowView = _PLAIN
) -> Gathered:
    """Read all the batches, and drop what need not be kept whenever too many rows wait."""
    tables, waiting, room, rows, skipped = [], 0, most_rows, 0, 0
    directions, notices = set[Direction | None](), dict[str, None]()
    cutoff: _Cutoff | None = None
    whole_batches: list[Batch] | None = []  # until a row is dropped
    unit, negative, has_ways = None, None, False
    for batch in batches:
        directions.add(batch.direction)
        notices |= dict.fromkeys(batch.notices)
        unit, negative = _one_unit([unit, batch.unit]), negative or batch.negative_weight
        has_ways |= batch.ways is not None
        if whole_batches is not None:
            whole_batches.append(batch)
        tables.append(cutoff.applied(batch.edges) if cutoff else batch.edges)
        waiting += len(tables[-1])
        rows, skipped = rows + len(batch.edges), skipped + batch.skipped
        if keep in ("minimum", "maximum") and waiting > room:
            tables, whole_batches = [forest_of(concat(tables), keep, view)], None
            is_dense = DENSE_ROWS_PER_VERTEX * len(tables[0]) < waiting
            cutoff = _Cutoff.of(tables[0], keep) if is_dense and not view.conditions else None
            waiting, room = 0, max(most_rows, len(tables[0]))  # each row is handled O(1) times
    return Gathered(
        edges=concat(tables),
        rows=rows,
        skipped=skipped,
        direction=joint_direction(directions),
        notices=tuple(notices),
        unit=unit,
        negative_weight=negative,
        has_ways=has_ways,
        is_complete=whole_batches is not None,
        row_numbers=joint_row_numbers(whole_batches or []),
    )


def gather_arcs(batches: Iterable[Batch], skip_invalid: bool) -> Gathered:
    """Read all the batches for a question in which direction matters."""
    held = []
    for batch in batches:
        if batch.unknown_way and not skip_invalid:
            raise BadInputError(
                f"{batch.unknown_way}: no convention knows which way this value goes; mend the "
                "row, or pass --skip-invalid, or --directed or --undirected for all the rows"
            )
        held.append(batch)
    found = gather(held, "all", 0)
    if (ways := joint_ways(held)) is None or not len(ways):
        return found
    arcs, unknown = follow(found.edges, ways), int(np.count_nonzero(ways == Way.UNKNOWN))
    notices = found.notices + (_REVERSIBLE,) * bool((ways == Way.REVERSIBLE).any())
    return found._replace(
        edges=arcs.edges,
        rows=len(arcs.edges),
        skipped=found.skipped + unknown,
        direction=arcs.direction,
        notices=notices,
        is_complete=False,
        row_numbers=None,
    )


def merge(keep: Keep, *parts: Gathered, view: RowView = _PLAIN) -> Gathered:
    """The forest of several parts of a table."""
    return Gathered(
        edges=forest_of(concat(part.edges for part in parts), keep, view),
        rows=sum(part.rows for part in parts),
        skipped=sum(part.skipped for part in parts),
        direction=joint_direction(part.direction for part in parts),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        unit=_one_unit([part.unit for part in parts]),
        negative_weight=first_given(part.negative_weight for part in parts),
        has_ways=any(part.has_ways for part in parts),
    )


def _one_unit(units: Sequence[str | None]) -> str | None:
    """The unit of some parts of a table, which must not have two."""
    first = first_given(units)
    for unit in filter(None, units):
        if first and not same_unit(first, unit):
            raise BadInputError(f"some weights are in {first} and some in {unit}")
    return first


def forest_of(edges: pa.Table, keep: Keep, view: RowView = _PLAIN) -> pa.Table:
    """The rows of the spanning forest, and one for each vertex that might be lost without.

    Under conditions it is the forest of what they leave. Its rows stay as the table has them, so
    that the conditions can be applied to them again, together with the rows that follow.
    """
    snapshot = Snapshot.of(edges)
    names = snapshot.names
    if view.pseudonyms:
        snapshot, names = view.pseudonyms.disguise(snapshot)
    if view.conditions:
        effect = ConditionEffect.of(view.conditions, snapshot, names)
        forest, others = effect.kept[_forest(effect.graph(), keep)], effect.representative_rows()
    else:
        graph = snapshot.graph
        loops = np.flatnonzero(graph.left == graph.right)
        forest, others = _forest(graph, keep), loops[first_of_each(graph.left[loops])]
    is_kept = np.zeros(len(edges), np.bool_)
    is_kept[forest] = is_kept[others] = True
    return snapshot.as_checked(np.flatnonzero(is_kept))


def _forest(graph: Graph, keep: Keep) -> Rows:
    return spanning_forest(ranked(graph, keep == "maximum"))
