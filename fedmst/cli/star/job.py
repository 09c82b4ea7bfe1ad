"""What `fedmst star` was given, in the machine's terms: numbered vertices and rows."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from associative_core.graph import NONE, Graph, Rows
from associative_core.machine import Slice
from fedmst.locations import resolve_location
from site_agent.snapshots.snapshot import Snapshot
from site_agent.snapshots.streaming import gather, gather_arcs
from site_agent.sources import ReadOptions, open_source, read_listed_edges
from site_agent.sources.values import as_weight
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS
from site_protocol.vertices.lookalikes import suggestion
from site_protocol.vertices.numbering import as_text, look_up

EdgeJson = dict[str, Any]


class NoTreeError(BadInputError):
    """The edges given with --tree are no spanning forest of the graph."""


@dataclass(frozen=True)
class StarJob:
    """The graph for a procedure, and what else the user gave with it."""

    name: str
    snapshot: Snapshot
    skipped: int
    listed: pa.Table | None
    """The edges that --tree names."""
    vertex: int
    degree: int

    @property
    def graph(self) -> Graph:
        return self.snapshot.graph

    def table(self, rows: Rows) -> pa.Table:
        """These rows, with names and ids as text."""
        edges = self.snapshot.edges(rows)
        return pa.table(
            {
                k: edges[k] if k == "weight" else edges[k].cast(pa.string())
                for k in edges.column_names
            }
        )

    def edges(self, *rows: int) -> list[EdgeJson]:
        return list(self.table(np.array(rows, np.int64)).to_pylist())

    def names(self) -> list[str]:
        return list(as_text(self.snapshot.names).to_pylist())

    def tree(self) -> Slice:
        """The rows that --tree names. Of parallel edges that fit, each takes the lightest left."""
        assert self.listed is not None
        graph, names = self.graph, self.snapshot.names
        keys = _pair_keys(graph.left, graph.right)  # in rising order, as a snapshot's rows are
        wanted = _pair_keys(*(look_up(self.listed[end], names) for end in ENDS))
        spans = zip(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"), strict=True)
        listed = sorted(zip(self.listed.to_pylist(), spans, strict=True), key=_vagueness)
        weights, ids = graph.weight.tolist(), self.table(np.arange(len(graph)))["id"].to_pylist()
        taken = np.zeros(len(graph), np.bool_)
        for edge, span in listed:
            weight = as_weight(edge["weight"])
            edge_id = None if self.snapshot.ids is None else edge["id"]
            fitting = [
                row
                for row in range(*span)
                if weight in (None, weights[row]) and edge_id in (None, ids[row])
            ]
            if not (free := [row for row in fitting if not taken[row]]):
                fault = "is listed more than once" if fitting else "is not in the graph"
                raise NoTreeError(f"the edge {edge_in_words(edge)} {fault}")
            taken[min(free, key=weights.__getitem__)] = True
        return Slice.of(taken)


def read_job(
    file: str,
    options: ReadOptions,
    skip_invalid: bool,
    tree: str | None,
    vertex: str | None,
    degree: int | None,
    arcs: bool,
) -> StarJob:
    """Read the graph, and any tree to check against it. With `arcs`, direction matters."""
    if options.split_by is not None:
        raise BadInputError("the machine holds one graph, so --split-by does not apply")
    with closing(open_source(*resolve_location(file, options)[:2])) as source:
        batches = source.batches(skip_invalid)
        found = gather_arcs(batches, skip_invalid) if arcs else gather(batches, "all", 0)
    # A snapshot keeps parallel rows with no id in their order, and CST names the first that fails.
    snapshot = Snapshot.of(found.edges.sort_by("weight"))
    number = NONE
    if vertex is not None:
        wanted = pa.array([vertex.encode(errors="replace").decode()])
        if (number := int(look_up(wanted, snapshot.names)[0])) == NONE:
            raise BadInputError(
                f"{source.name} has no vertex {vertex!r}{suggestion(vertex, snapshot.names)}"
            )
    listed = None if tree is None else read_listed_edges(tree)
    return StarJob(source.name, snapshot, found.skipped, listed, number, degree or 0)


def edge_in_words(edge: EdgeJson) -> str:
    """An edge within a sentence."""
    details = [f"{k} {shown(edge[k])}" for k in ("weight", "id") if edge[k] is not None]
    ends = f"{shown(edge['source'])} - {shown(edge['target'])}"
    return f"{ends} ({', '.join(details)})" if details else ends


def shown(value: object) -> str:
    """A name or number, with no character that a terminal would act on."""
    text = str(value)
    return text if text.isprintable() else repr(text)


def _pair_keys(left: Any, right: Any) -> Rows:
    """One key for each unordered pair; a negative one if an end is NONE."""
    return np.asarray(np.minimum(left, right).astype(np.int64) << 32 | np.maximum(left, right))


def _vagueness(listed: tuple[EdgeJson, object]) -> tuple[bool, bool]:
    """A sort key by which an edge with an id or a weight chooses its row before one without."""
    return listed[0]["id"] is None, listed[0]["weight"] is None
