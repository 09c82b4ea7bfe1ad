"""The arcs that good rows stand for.

A row is one arc from its source to its target, unless something declares otherwise:

- Its format, as an undirected GraphML graph does.
- Gephi's column `Type`, which says "Directed" or "Undirected" row by row.
- pgRouting's column `reverse_cost`. Then the weight is the cost from source to target, this column
  is the cost of the way back, and a negative cost means that there is no such arc.

The option `directed` overrides the first two. With the third, "undirected" lets each arc that
exists be used both ways, as pgRouting's own `directed := false` does.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_numpy, in_one_piece
from site_agent.sources.base import Direction
from site_agent.sources.checking.tables import concat
from site_agent.sources.options import ReadOptions

_PGROUTING = "pgRouting's costs: each is an arc one way, and a negative one is no arc"
_GEPHI = "Gephi's column Type: each row says whether it is directed"


class Arcs(NamedTuple):
    """The edges of a batch, their direction, and the conventions that were followed."""

    edges: pa.Table
    direction: Direction | None
    rules: tuple[str, ...] = ()


def arcs_of(rows: pa.Table, declared: Direction | None, options: ReadOptions) -> Arcs:
    """The arcs of converted good rows, given the direction that their format declares."""
    kinds = rows["type"] if "type" in rows.column_names else None
    if kinds is not None:
        rows = rows.drop_columns("type")
    rules: tuple[str, ...] = ()
    if "reverse_weight" in rows.column_names:
        rows, declared, rules = _open_ways(rows, options.unweighted), "directed", (_PGROUTING,)
    elif kinds is not None and options.directed is None and (typed := _by_type(rows, kinds)):
        return typed
    if options.directed is not None:
        declared = "directed" if options.directed else "undirected"
    return Arcs(
        concat([rows, _way_back(rows)]) if declared == "undirected" else rows, declared, rules
    )


def _open_ways(rows: pa.Table, unweighted: bool) -> pa.Table:
    """An arc for each of a row's two costs that is not negative."""
    forward = rows.drop_columns("reverse_weight")
    backward = _swapped(_with_weights(forward, rows["reverse_weight"]))
    arcs = concat(way.filter(pc.greater_equal(way["weight"], 0)) for way in (forward, backward))
    return _with_weights(arcs, from_numpy(np.ones(len(arcs), np.int64))) if unweighted else arcs


def _by_type(rows: pa.Table, kinds: pa.ChunkedArray) -> Arcs | None:
    """The arcs by Gephi's rule, or None if the column is about something else, like road types."""
    if kinds.type != pa.string():
        return None
    coded = in_one_piece(kinds).dictionary_encode(null_encoding="encode")
    words = [(word or "").strip().casefold() for word in coded.dictionary.to_pylist()]
    if "directed" not in words and "undirected" not in words:
        return None
    both_ways = [word == "undirected" for word in words]
    links = rows.filter(pa.array(both_ways).take(coded.indices))
    direction: Direction = "undirected" if all(both_ways) else "directed"
    return Arcs(concat([rows, _way_back(links)]), direction, (_GEPHI,))


def _way_back(edges: pa.Table) -> pa.Table:
    """Each edge in the other direction, but for self-loops, which have only one."""
    ends = edges["source"], edges["target"]
    if ends[0].type != ends[1].type:
        ends = ends[0].cast(pa.string()), ends[1].cast(pa.string())
    return _swapped(edges.filter(pc.not_equal(*ends)))


def _swapped(edges: pa.Table) -> pa.Table:
    return edges.rename_columns({"source": "target", "target": "source"}).select(edges.column_names)


def _with_weights(edges: pa.Table, weights: pa.Array) -> pa.Table:
    return edges.set_column(edges.column_names.index("weight"), "weight", weights)
