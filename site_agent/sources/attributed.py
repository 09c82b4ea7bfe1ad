"""Graphs that list their vertices and give each edge named attributes: NetworkX, GraphML, JSON."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from site_agent.sources.attributes import Untyped
from site_agent.sources.checking import RawRows, numbered_from
from site_agent.sources.columns import choose_columns, with_attribute_columns
from site_agent.sources.options import ReadOptions
from site_agent.sources.values import as_names, as_weights
from site_protocol.rows import ENDS, Direction, attributes_among

_DIRECTIONS: dict[bool | None, Direction | None] = {
    True: "undirected",
    False: "directed",
    None: None,
}


class AttributedGraph(NamedTuple):
    """Edges as mappings from attribute to value, the ends among them, and which go both ways."""

    edges: Sequence[Mapping[str, object]]
    vertices: Iterable[object]
    undirected: Sequence[bool | None]
    """For each edge, whether it goes both ways, or None if the graph does not say."""
    is_untyped: bool = False
    """Whether all values are text, whatever they stand for."""

    def labels(self, options: ReadOptions) -> dict[str, str]:
        """The attribute in each role."""
        if not self.edges:
            return {role: role for role in ENDS}
        names = self._attributes()
        chosen = with_attribute_columns(names, choose_columns(names, options), options)
        return {role: names[i] for role, i in chosen.items()}

    def rows(self, options: ReadOptions) -> Iterator[RawRows]:
        """The edges, and then a self-loop for each vertex that no good edge touches."""
        labels = self.labels(options)
        columns = {role: [edge.get(name) for edge in self.edges] for role, name in labels.items()}
        for undirected in set(self.undirected):
            indices = [i for i, flag in enumerate(self.undirected) if flag == undirected]
            rows = _rows_at(columns, labels, indices)
            untyped = {
                role: Untyped(pa.array(rows.columns[role], pa.string()))
                for role in attributes_among(labels).values()
                if self.is_untyped
            }
            rows = rows._replace(columns={**rows.columns, **untyped})
            yield rows._replace(direction=_DIRECTIONS[undirected], header=self._attributes())
        if not options.listing and (lone := self._lone_vertices(columns)):
            site = next((site for site in columns.get("site", ()) if site is not None), None)
            loops = {"source": lone, "target": lone, "site": [site] * len(lone)}
            locate = numbered_from(1, "vertex without edges")
            yield RawRows(loops, {"site": "site"} | labels, locate, implied=True)

    def _attributes(self) -> list[str]:
        """The name of every attribute that some edge has."""
        return list({name: None for edge in self.edges for name in edge})

    def _lone_vertices(self, columns: Mapping[str, list[object]]) -> list[object]:
        """The listed vertices that no good edge touches."""
        vertices = list(self.vertices)
        if not vertices:
            return []
        values = [_as_text(columns[end]) for end in ENDS]
        if "weight" in columns:
            values.append(as_weights(columns["weight"]).to_pylist())
        good = (edge for edge in zip(*values, strict=True) if None not in edge)
        touched = {end for edge in good for end in edge[:2]}
        names = _as_text(vertices)
        return [v for v, name in zip(vertices, names, strict=True) if name not in touched]


def _rows_at(
    columns: Mapping[str, list[object]], labels: dict[str, str], indices: list[int]
) -> RawRows:
    """The edges at these indices, which keep their numbers for messages."""
    taken = {role: [values[i] for i in indices] for role, values in columns.items()}
    return RawRows(taken, labels, lambda index: f"edge {indices[index] + 1}")


def _as_text(vertices: list[object]) -> list[object]:
    return list(as_names(vertices).cast("string").to_pylist())
