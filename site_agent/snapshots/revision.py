"""The layout of a table after a few inserts and deletes, from its layout before them.

The rows that stay keep their vertex numbers and their order, so only the new ones are looked up and
put in place. Fingerprints suggest which rows stay, and those are then compared in full.

This pays only where the names are text. Integers are numbered and sorted afresh in less time than
it takes to find and verify the difference.
"""

import numpy as np
import pyarrow as pa

from associative_core.engines.forest import may_be_small_change
from associative_core.graph import NONE, Graph, Rows
from associative_core.kernels.changes import GraphChange
from associative_core.kernels.hashing import MULTIPLIER
from associative_core.kernels.ordering import Keys, pair_keys
from site_agent.snapshots.snapshot import SnapshotLayout, order_parallel_rows
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import as_text, look_up
from site_protocol.vertices.text_hash import hash_text


def is_worth_revising(old: pa.Table, new: pa.Table) -> bool:
    """Whether, by their types and sizes alone, a layout may be revised sooner than made anew."""
    has_text_names = pa.int64() not in (new["source"].type, new["target"].type)
    return has_text_names and old.schema == new.schema and may_be_small_change(len(old), len(new))


def fingerprints(ends: pa.Table) -> Graph:
    """A stand-in for each row, in the form that `small_change` compares."""
    source, target = (hash_text(as_text(ends[end]).combine_chunks(), MULTIPLIER) for end in ENDS)
    nowhere = np.zeros(len(ends), np.int32)
    return Graph(1, nowhere, nowhere, (source * MULTIPLIER + target).view(np.int64))


def revised_layout(
    layout: SnapshotLayout, old: pa.Table, new: pa.Table, change: GraphChange
) -> SnapshotLayout | None:
    """As `SnapshotLayout.of(new)`. None if the vertices differ, or the change is a false one."""
    stays = _all_but(change.gone, len(old))
    if not old.filter(stays).equals(new.filter(_all_but(change.added, len(new)))):
        return None
    added, count = new.take(change.added), len(layout.names)
    named = pa.concat_arrays([as_text(added[end]).combine_chunks() for end in ENDS])
    left, right = np.split(ends := look_up(named, layout.names), 2)
    if (ends == NONE).any():
        return None

    kept = stays[layout.order]
    columns = [layout.left[kept], layout.right[kept], change.moved(layout.order[kept])]
    keys, new_keys = pair_keys(columns[0], columns[1], count), pair_keys(left, right, count)
    by_key = np.argsort(new_keys)
    places = keys.searchsorted(new_keys[by_key])
    new_columns: list[np.ndarray] = [left, right, change.added, new_keys]
    left, right, order, keys = (
        np.insert(column, places, own[by_key])
        for column, own in zip((*columns, keys), new_columns, strict=True)
    )
    has_edge = np.zeros(count, np.bool_)
    has_edge[left] = has_edge[right] = True
    if not has_edge.all():
        return None
    _order_beside_new_rows(order, keys, np.unique(new_keys), new)
    ids = new["id"].take(order).combine_chunks() if "id" in new.column_names else None
    return SnapshotLayout(layout.names, left, right, ids, order)


def _order_beside_new_rows(order: Rows, keys: Keys, new_keys: Keys, table: pa.Table) -> None:
    """Where a new row has parallel ones, put them by id, and else by their place in the table."""
    starts, ends = (keys.searchsorted(new_keys, side) for side in ("left", "right"))
    if tied := [np.arange(a, b) for a, b in zip(starts, ends, strict=True) if b - a > 1]:
        places = np.concatenate(tied)
        rows = order[places][np.lexsort((order[places], keys[places]))]
        if "id" in table.column_names:
            order_parallel_rows(rows, keys[places], table["id"])
        order[places] = rows


def _all_but(rows: Rows, count: int) -> np.ndarray:
    flags = np.ones(count, np.bool_)
    flags[rows] = False
    return flags
