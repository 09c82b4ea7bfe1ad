"""JSON: a list of edges, an edge to a line, a run, or a graph in node-link form."""

import json
import re
from typing import IO, Any

from site_agent.sources.attributed import AttributedGraph
from site_agent.sources.base import Description
from site_agent.sources.files.source import Reading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

_FILLED = re.compile(r"\S")


def read(file: IO[bytes], options: ReadOptions) -> Reading:
    """Read the whole document."""
    text = Text(file, options.encoding)
    try:
        document = _parse(text.whole())
    except json.JSONDecodeError as error:
        raise BadInputError(f"the JSON is not well formed at line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise BadInputError("the JSON is nested too deeply, or has too long a number") from None
    graph = _graph(document)
    description = Description("JSON", graph.labels(options), details={"encoding": text.encoding})
    return Reading(description, graph.rows(options), text.doubts)


def _parse(text: str) -> Any:
    """The one document, or a list of the objects that follow one another."""
    decoder, documents, end = json.JSONDecoder(), [], 0
    while (found := _FILLED.search(text, end)) is not None:
        document, end = decoder.raw_decode(text, found.start())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents or None


def _graph(document: Any) -> AttributedGraph:
    if not isinstance(document, dict):
        document = {"edges": document}
    elif isinstance(document.get("result"), dict):
        document = document["result"]
    edges, nodes = document.get("edges", document.get("links")), document.get("nodes", [])
    if not _is_objects(edges):
        raise BadInputError(
            'expected a list of edges like {"source": "a", "target": "b", "weight": 1}'
        )
    if not (_is_objects(nodes) and all("id" in node for node in nodes)):
        raise BadInputError('expected each of the nodes to be like {"id": "a"}')
    directed = document.get("directed")
    undirected = [not directed if isinstance(directed, bool) else None] * len(edges)
    return AttributedGraph(edges, [node["id"] for node in nodes], undirected)


def _is_objects(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
