"""From a file's nodes and edges to its reading."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from site_agent.sources.attributed import AttributedGraph
from site_agent.sources.base import Description
from site_agent.sources.files.graphs.naming import NodeAttributes, name_nodes
from site_agent.sources.files.source import FileReading
from site_agent.sources.options import ReadOptions
from site_agent.sources.values import FLOAT_EXACT
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

FileEdge = tuple[Mapping[str, object], bool | None]
"""An edge's attributes, with its ends as node ids; and whether it goes both ways, if known."""


def reading_of(
    title: str,
    nodes: NodeAttributes,
    edges: Sequence[FileEdge],
    options: ReadOptions,
    doubts: Iterable[str],
    numbers_are_local: bool = False,
    is_untyped: bool = False,
) -> FileReading:
    """The reading of a graph in the format with this title."""
    naming = name_nodes(nodes, options, numbers_are_local)
    named = [
        {**edge, **{end: naming.of(edge[end]) for end in ENDS if end in edge}} for edge, _ in edges
    ]
    undirected = [both_ways for _, both_ways in edges]
    graph = AttributedGraph(named, list(map(naming.of, nodes)), undirected, is_untyped)
    kinds = sorted(
        {"undirected" if flag else "directed" for flag in undirected if flag is not None}
    )
    details = {"edges": " and ".join(kinds)} if kinds else {}
    details |= {"vertices": "named by an attribute of the nodes"} if naming.names else {}
    description = Description(title, graph.labels(options), details=details)
    return FileReading(description, graph.rows(options), [*doubts, *filter(None, [naming.notice])])


def edges_of(graph: Any) -> list[FileEdge]:
    """The edges of a NetworkX graph. It makes all weights floats, which is undone here."""
    edges: list[FileEdge] = []
    for source, target, attributes in graph.edges(data=True):
        own = {key: as_integer_if_whole(value) for key, value in attributes.items()}
        edges.append((own | {"source": source, "target": target}, not graph.is_directed()))
    return edges


def malformed(title: str) -> BadInputError:
    """The error for a file that cannot be parsed.

    The library's own message is left out, since it may quote a vertex.
    """
    return BadInputError(
        f"it is not {title} that NetworkX can read; check it there, or save it as GraphML"
    )


def as_integer_if_whole(value: object) -> object:
    """A float such as 2.0 as the integer 2, and any other value as it is."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < FLOAT_EXACT
    return int(value) if is_whole else value  # type: ignore[call-overload]
