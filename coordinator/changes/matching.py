"""Which edges of two answers are the same: those that agree in site, ends and id."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE, Rows
from associative_core.kernels.ordering import stable_order
from associative_core.weights import concatenate, ordinals
from coordinator.tables import weights_of
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import as_text, number


class Matches(NamedTuple):
    """The edges that differ. `removed` and `repriced_from` are rows of the earlier table."""

    removed: Rows
    added: Rows
    repriced_from: Rows
    repriced_to: Rows
    turned: int
    """How many of the matched edges have their ends the other way round."""


def match(before: pa.Table, after: pa.Table, directed: bool) -> Matches:
    """Pair the edges of two tables. A site or an id counts only if both tables have that column.

    Among parallel edges that nothing else tells apart, those of equal weight are paired first.
    """
    _, ends = number([as_text(t[end]) for end in ENDS for t in (before, after)])
    source, target = np.concatenate(ends[:2]), np.concatenate(ends[2:])
    columns = [source, target]
    if not directed:
        columns = [np.minimum(source, target), np.maximum(source, target)]
    for name in "site", "id":
        if has_column(before, name) and has_column(after, name):
            texts = [as_text(table[name]).fill_null("") for table in (before, after)]
            columns.append(np.concatenate(number(texts)[1]))
    identity = _classes(columns)
    weight = ordinals(concatenate([weights_of(before)[0], weights_of(after)[0]]))

    rows = np.arange(len(identity))
    same = _pairs(_classes([identity, weight]), rows, len(before))
    rest = np.delete(rows, np.concatenate(same))
    old, new = _pairs(identity[rest], rest, len(before))
    removed, added = _split(np.setdiff1d(rest, np.concatenate([old, new])), len(before))
    turned = sum(int(np.count_nonzero(source[a] != source[b])) for a, b in (same, (old, new)))
    return Matches(removed, added - len(before), old, new - len(before), turned)


def has_column(edges: pa.Table, name: str) -> bool:
    """Whether any edge has a value in this column."""
    return bool(edges[name].null_count < len(edges))


def _classes(columns: Sequence[np.ndarray]) -> Rows:
    """A number for each row, which two rows share if they agree in all the columns."""
    classes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        distinct, codes = np.unique(column, return_inverse=True)
        classes = np.unique(classes * len(distinct) + codes, return_inverse=True)[1]
    return classes


def _pairs(classes: Rows, rows: Rows, first_later: int) -> tuple[Rows, Rows]:
    """Pair the n-th earlier row of each class with its n-th later row, as far as both have one."""
    order = stable_order(classes.view(np.uint64))  # Within a class, the earlier rows come first.
    classes, rows = classes[order], rows[order]
    is_earlier = rows < first_later
    earlier_in_class = np.bincount(classes[is_earlier], minlength=classes.max(initial=NONE) + 1)
    places = np.flatnonzero(is_earlier)
    partners = places + earlier_in_class[classes[places]]
    found = np.append(classes, NONE)[partners.clip(max=len(classes))] == classes[places]
    earlier, later = rows[places[found]], rows[partners[found]]
    as_listed = np.argsort(later)
    return earlier[as_listed], later[as_listed]


def _split(rows: Rows, first_later: int) -> tuple[Rows, Rows]:
    return rows[rows < first_later], rows[rows >= first_later]
