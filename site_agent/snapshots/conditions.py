"""A condition turns a snapshot into another, so no question or algorithm needs to know of it.

Rows keep their order and vertices theirs, so ties are settled as in a table that was changed
beforehand. A vertex whose rows are all dropped stays, unless it is avoided. A row that is dropped
for any reason is gone, even if it is also said to be built.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.kernels.ordering import pair_keys
from site_agent.snapshots.row_tests import check_comparable, passing
from site_agent.snapshots.snapshot import Snapshot
from site_protocol.messages.conditions import Conditions, ListedEdges, RowTest
from site_protocol.rows import ATTRIBUTES, BUILT
from site_protocol.vertices.numbering import as_text, look_up

_NO_ROWS: Rows = np.empty(0, np.int64)


class _ListedRows(NamedTuple):
    """The rows that a list of edges means."""

    rows: Rows
    first: Rows
    """For each entry, one of its rows, or NONE."""


@dataclass(frozen=True, eq=False)
class ConditionEffect:
    """What some conditions do to a snapshot, which is called the whole."""

    conditions: Conditions
    whole: Snapshot
    kept: Rows
    """The rows of the whole that are left."""
    is_built: Mask | None
    """For each row that is left, if the conditions say of any edges that they are built."""
    avoided: Vertices
    """For each name in `avoid`, its vertex in the whole, or NONE."""
    listed: Rows
    """For each entry of `ban` and then of `built`, a row of the whole that it means, or NONE."""

    @classmethod
    def of(
        cls, conditions: Conditions, whole: Snapshot, public_names: pa.Array
    ) -> "ConditionEffect":
        """`public_names` are those by which the conditions know the vertices."""
        graph, avoid = whole.graph, conditions.avoid
        banned = _matches(conditions.ban, whole, public_names)
        built = _matches(conditions.built, whole, public_names)
        avoided = np.empty(0, np.int32) if avoid is None else look_up(avoid, public_names)
        stays = _passing_all(conditions.where, whole)
        stays[banned.rows] = False
        if (avoided != NONE).any():
            is_avoided = _flags(avoided, graph.vertex_count)
            stays &= ~(is_avoided.take(graph.left) | is_avoided.take(graph.right))
        kept, is_built = np.flatnonzero(stays), None
        if conditions.builds:
            is_built = _flags(built.rows, len(graph))
            if conditions.built_where:
                is_built |= _passing_all(conditions.built_where, whole)
            is_built = is_built.take(kept)
        listed = np.concatenate([banned.first, built.first])
        return cls(conditions, whole, kept, is_built, avoided, listed)

    def check(self) -> None:
        """Refuse a test that makes no sense for its column. The whole must be the whole table."""
        for test in map(RowTest.of, (*self.conditions.where, *self.conditions.built_where)):
            if len(self.whole.graph):
                check_comparable(test, self.whole.attribute(test.column))

    def graph(self) -> Graph:
        """The rows that are left, with their new weights, among all the vertices of the whole."""
        graph = self.whole.graph.take(self.kept)
        if self.is_built is not None:
            graph.weight[self.is_built] = 0
        return graph

    def remaining_vertices(self) -> Mask | None:
        """Which vertices of the whole are left, or None if all are."""
        if (self.avoided == NONE).all():
            return None
        return ~_flags(self.avoided, self.whole.graph.vertex_count)

    def snapshot(self) -> Snapshot:
        """What the run sees. Its attributes stay with the whole, where `extras` finds them."""
        graph, names = self.graph(), self.whole.names
        if (remains := self.remaining_vertices()) is not None:
            position, names = np.cumsum(remains, dtype=np.int32) - 1, names.filter(remains)
            left, right = position.take(graph.left), position.take(graph.right)
            graph = replace(graph, vertex_count=len(names), left=left, right=right)
        ids, numbers = (
            None if column is None else column.take(self.kept)
            for column in (self.whole.ids, self.whole.row_numbers)
        )
        return Snapshot(graph, names, ids, row_numbers=numbers)

    def extras(self, rows: Rows) -> dict[str, Mask | pa.Array]:
        """The further columns that these rows of the new snapshot have in a share or an answer."""
        extras: dict[str, Mask | pa.Array] = {}
        if self.is_built is not None:
            extras[BUILT] = self.is_built.take(rows)
        if names := list(dict.fromkeys(self.conditions.carry)):
            columns = [self.whole.attribute(name).typed.take(self.kept[rows]) for name in names]
            extras[ATTRIBUTES] = pa.StructArray.from_arrays(columns, names)
        return extras

    def found_entries(self) -> Rows:
        """A row number for each listed entry that the table has, by which it can be charged.

        Its row may be gone from the new snapshot, so these numbers follow that one's last row.
        """
        return len(self.kept) + np.flatnonzero(self.listed != NONE)

    def rows_in_whole(self, rows: Rows) -> Rows:
        """The distinct rows of the whole behind rows of the new snapshot, or `found_entries`."""
        if len(rows) and rows.min() >= len(self.kept):
            return np.unique(self.listed[rows - len(self.kept)])
        return self.kept.take(rows)

    def representative_rows(self) -> Rows:
        """Rows of the whole from which the same vertices, found entries and types follow.

        A site that streams keeps these beside its forest, whether the conditions drop them or not.
        """
        graph = self.whole.graph
        touching = np.empty(graph.vertex_count, np.int64)
        touching[graph.left] = touching[graph.right] = np.arange(len(graph))
        typing = [
            row for own in self.whole.attributes.values() for row in own.representative_rows()
        ]
        found = self.listed[self.listed != NONE]
        return np.concatenate([touching, found, np.array(typing, np.int64)])


def _flags(places: Rows | Vertices, count: int) -> Mask:
    flags = np.zeros(count, np.bool_)
    flags[places[places != NONE]] = True
    return flags


def _passing_all(tests: list[str], snapshot: Snapshot) -> Mask:
    flags = np.ones(len(snapshot.graph), np.bool_)
    for test in map(RowTest.of, tests):
        flags &= passing(test, snapshot.attribute(test.column))
    return flags


def _matches(listed: ListedEdges | None, snapshot: Snapshot, public_names: pa.Array) -> _ListedRows:
    if not listed:
        return _ListedRows(_NO_ROWS, _NO_ROWS)
    graph, first = snapshot.graph, np.full(len(listed), NONE, np.int64)
    left, right = (look_up(end, public_names) for end in (listed.source, listed.target))
    entries = np.flatnonzero((left != NONE) & (right != NONE))
    is_end = _flags(np.concatenate([left[entries], right[entries]]), graph.vertex_count)
    near = np.flatnonzero(is_end.take(graph.left) & is_end.take(graph.right))
    if not len(near):
        return _ListedRows(_NO_ROWS, first)

    def keys(left: Vertices, right: Vertices, ids: pa.Array) -> pa.Array:
        """The two ends in either order, and then the id if there is one."""
        pairs = as_text(pa.array(pair_keys(left, right, graph.vertex_count) >> 1))
        space = pa.scalar(" ", pa.large_string())
        return pc.binary_join_element_wise(pairs, as_text(ids), space, null_handling="skip")

    # A row answers to its ends alone, and to its ends with its id.
    no_ids = pa.nulls(len(near))
    own_ids = no_ids if snapshot.ids is None else snapshot.ids.take(near)
    own = [keys(graph.left[near], graph.right[near], ids) for ids in (no_ids, own_ids)]
    own_keys, rows = pa.concat_arrays(own), np.tile(near, 2)
    wanted = keys(left[entries], right[entries], listed.id.take(entries))
    places = look_up(wanted, own_keys)
    first[entries[places != NONE]] = rows[places[places != NONE]]
    return _ListedRows(rows[np.asarray(pc.is_in(own_keys, wanted))], first)
