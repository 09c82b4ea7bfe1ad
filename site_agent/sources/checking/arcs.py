"""The arcs that good rows stand for.

A row is one arc from its source to its target, unless something declares otherwise:

- Its format, as an undirected GraphML graph does.
- Gephi's column `Type`, which says "Directed" or "Undirected" row by row.
- pgRouting's column `reverse_cost`. Then the weight is the cost from source to target, this column
  is the cost of the way back, and a negative cost means that there is no such arc.

The option `directed` overrides the first two. With the third, "undirected" lets each arc that
exists be used both ways, as pgRouting's own `directed := false` does.

Columns such as `oneway` come last, and only `follow` applies them. The module `ways` says why.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import from_numpy, in_one_piece, to_numpy
from site_agent.sources.base import NO_ROW, ONLY_ARC
from site_agent.sources.checking.tables import concat
from site_agent.sources.options import ReadOptions
from site_agent.sources.ways import Way
from site_protocol.rows import ENDS, Direction
from site_protocol.vertices.numbering import number

_PGROUTING = "pgRouting's costs: each is an arc one way, and a negative one is no arc"
_GEPHI = "Gephi's column Type: each row says whether it is directed"


class BatchArcs(NamedTuple):
    """The edges of a batch, their direction, and the conventions that were followed."""

    edges: pa.Table
    direction: Direction | None
    rules: tuple[str, ...] = ()
    ways: np.ndarray | None = None
    row_numbers: np.ndarray | None = None


def arcs_of(rows: pa.Table, declared: Direction | None, options: ReadOptions) -> BatchArcs:
    """The arcs of converted good rows, given the direction that their format declares."""
    ways = None
    if "way" in rows.column_names:
        rows, ways = rows.drop_columns("way"), to_numpy(rows["way"])
    arcs = _as_declared(rows, declared, options)
    if ways is not None and arcs.direction is None:
        arcs = arcs._replace(ways=ways)
    if options.zero_is_no_edge:
        arcs = _without_zeros(arcs)
    if "row" not in arcs.edges.column_names:
        return arcs
    numbers = to_numpy(arcs.edges["row"].fill_null(ONLY_ARC))
    return arcs._replace(edges=arcs.edges.drop_columns("row"), row_numbers=numbers)


def follow(edges: pa.Table, ways: np.ndarray) -> BatchArcs:
    """The arcs of a whole table whose rows go these ways. An unknown way gives no arc."""
    forward = np.isin(ways, (Way.FORWARD, Way.BOTH, Way.REVERSIBLE, Way.MIRRORED))
    is_two_way = np.isin(ways, (Way.BOTH, Way.REVERSIBLE))
    if (mirrored := ways == Way.MIRRORED).any():
        names, ends = number([edges[end].filter(mirrored) for end in ENDS])
        tail, head = (end.astype(np.int64) for end in ends)
        is_two_way[mirrored] = ~np.isin(head * len(names) + tail, tail * len(names) + head)
    backward = _swapped(edges.filter(ways == Way.BACKWARD))
    closed = _loops_at_ends(edges.filter(ways == Way.CLOSED))
    arcs = concat([edges.filter(forward), backward, _way_back(edges.filter(is_two_way)), closed])
    return BatchArcs(arcs, "undirected" if is_two_way.all() else "directed")


def _without_zeros(arcs: BatchArcs) -> BatchArcs:
    """The arcs whose weight is not zero. The ends of the others are still vertices."""
    if not len(arcs.edges) or (kept := to_numpy(arcs.edges["weight"]) != 0).all():
        return arcs
    loops = _loops_at_ends(arcs.edges.filter(~kept))
    loops = loops.append_column("row", from_numpy(np.full(len(loops), NO_ROW)))
    forward = np.full(len(loops), Way.FORWARD, np.int8)
    ways = None if arcs.ways is None else np.concatenate([arcs.ways[kept], forward])
    return arcs._replace(edges=concat([arcs.edges.filter(kept), loops]), ways=ways)


def _loops_at_ends(edges: pa.Table) -> pa.Table:
    """A self-loop at each end of these edges, which keeps it a vertex."""
    ends = [edges[end].unique() for end in ENDS]
    zeros = [from_numpy(np.zeros(len(names), np.int64)) for names in ends]
    return concat(
        pa.table({"source": names, "target": names, "weight": weights})
        for names, weights in zip(ends, zeros, strict=True)
    )


def _as_declared(rows: pa.Table, declared: Direction | None, options: ReadOptions) -> BatchArcs:
    """The arcs by pgRouting's costs, Gephi's column, the options or the format."""
    kinds = rows["type"] if "type" in rows.column_names else None
    if kinds is not None:
        rows = rows.drop_columns("type")
    rules: tuple[str, ...] = ()
    if "reverse_weight" in rows.column_names:
        rows = _open_ways(_numbered(rows), options.unweighted)
        declared, rules = "directed", (_PGROUTING,)
    elif kinds is not None and options.directed is None and (typed := _by_type(rows, kinds)):
        return typed
    if options.directed is not None:
        declared = "directed" if options.directed else "undirected"
    if declared == "undirected":
        rows = _numbered(rows)
        rows = concat([rows, _way_back(rows)])
    return BatchArcs(rows, declared, rules)


def _numbered(rows: pa.Table) -> pa.Table:
    """The rows with a column `row`, which each arc that is made from one of them inherits."""
    if "row" in rows.column_names:
        return rows
    return rows.append_column("row", from_numpy(np.arange(len(rows))))


def _open_ways(rows: pa.Table, unweighted: bool) -> pa.Table:
    """An arc for each of a row's two costs that is not negative."""
    forward = rows.drop_columns("reverse_weight")
    backward = _swapped(_with_weights(forward, rows["reverse_weight"]))
    arcs = concat(way.filter(pc.greater_equal(way["weight"], 0)) for way in (forward, backward))
    return _with_weights(arcs, from_numpy(np.ones(len(arcs), np.int64))) if unweighted else arcs


def _by_type(rows: pa.Table, kinds: pa.ChunkedArray) -> BatchArcs | None:
    """The arcs by Gephi's rule, or None if the column is about something else, like road types."""
    if kinds.type != pa.string():
        return None
    coded = in_one_piece(kinds).dictionary_encode(null_encoding="encode")
    words = [(word or "").strip().casefold() for word in coded.dictionary.to_pylist()]
    if "directed" not in words and "undirected" not in words:
        return None
    both_ways = [word == "undirected" for word in words]
    rows = _numbered(rows)
    links = rows.filter(pa.array(both_ways).take(coded.indices))
    direction: Direction = "undirected" if all(both_ways) else "directed"
    return BatchArcs(concat([rows, _way_back(links)]), direction, (_GEPHI,))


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
