"""Tables too large to hold: the forest of a union is the forest of its parts' forests."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import first_of_each
from associative_core.weights import reverse
from site_agent.snapshots.snapshot import Snapshot
from site_agent.sources.base import Batch, Direction, joint_direction
from site_agent.sources.checking import concat

Keep = Literal["all", "minimum", "maximum"]
"""Every row, or at least those of the minimum or the maximum spanning forest."""


class Gathered(NamedTuple):
    """What is left of some rows, and how many there were."""

    edges: pa.Table
    rows: int
    skipped: int
    direction: Direction | None
    notices: tuple[str, ...]


def gather(batches: Iterable[Batch], keep: Keep, most_rows: int) -> Gathered:
    """Read all the batches, and drop what need not be kept whenever too many rows wait."""
    tables, waiting, room, rows, skipped = [], 0, most_rows, 0, 0
    directions, notices = set[Direction | None](), dict[str, None]()
    for batch in batches:
        directions.add(batch.direction)
        notices |= dict.fromkeys(batch.notices)
        tables.append(batch.edges)
        waiting += len(batch.edges)
        rows, skipped = rows + len(batch.edges), skipped + batch.skipped
        if keep != "all" and waiting > room:
            tables = [forest_of(concat(tables), keep)]
            waiting, room = 0, max(most_rows, len(tables[0]))  # each row is handled O(1) times
    return Gathered(concat(tables), rows, skipped, joint_direction(directions), tuple(notices))


def merge(keep: Keep, *parts: Gathered) -> Gathered:
    """The forest of several parts of a table."""
    forest = forest_of(concat(part.edges for part in parts), keep)
    _, rows, skipped, directions, notices = zip(*parts, strict=True)
    said = tuple(dict.fromkeys(notice for own in notices for notice in own))
    return Gathered(forest, sum(rows), sum(skipped), joint_direction(directions), said)


def forest_of(edges: pa.Table, keep: Keep) -> pa.Table:
    """The rows of the spanning forest, and a loop for each vertex that might be lost without."""
    snapshot = Snapshot.of(edges)
    graph = snapshot.graph
    forest = spanning_forest(
        replace(graph, weight=reverse(graph.weight)) if keep == "maximum" else graph
    )
    loops = np.flatnonzero(graph.left == graph.right)
    rows = np.sort(np.concatenate([forest, loops[first_of_each(graph.left[loops])]]))
    wide = snapshot.names.type == pa.large_string()
    names = snapshot.names.cast(pa.string()) if wide else snapshot.names
    return snapshot.edges(rows, names).select(edges.column_names)
