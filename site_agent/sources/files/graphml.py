"""GraphML."""

import codecs
import re
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from site_agent.sources.attributed import AttributedGraph
from site_agent.sources.base import Description
from site_agent.sources.files.source import Reading
from site_agent.sources.files.text import Text, peek
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError


class _Builder(ElementTree.TreeBuilder):
    """GraphML needs no document type, and its entities could expand without end or hide edges."""

    def doctype(self, name: str, pubid: str, system: str) -> None:
        if not system:
            raise BadInputError("GraphML with a document type of its own is not read")


def read(file: IO[bytes], options: ReadOptions) -> Reading:
    """Read the file's one graph, with any that are nested in its nodes."""
    text = Text(file, options.encoding or _declared_encoding(file))
    root = _parse(text.whole())
    graphs = root.findall("{*}graph")
    if root.tag.rpartition("}")[2] != "graphml" or len(graphs) != 1:
        raise BadInputError("it is XML, but not GraphML with exactly one graph")
    if root.find(".//{*}hyperedge") is not None:
        raise BadInputError("it has hyperedges, which a spanning tree cannot use")
    names = _vertex_names(graphs[0])
    found = list(_edges(root, names))
    undirected = [not directed for _, directed in found]
    graph = AttributedGraph([edge for edge, _ in found], names.values(), undirected)
    kinds = sorted({"undirected" if flag else "directed" for flag in undirected})
    details = {"edges": " and ".join(kinds)} if kinds else {}
    description = Description("GraphML", graph.labels(options), details=details)
    return Reading(description, graph.rows(options), text.doubts)


def _declared_encoding(file: IO[bytes]) -> str | None:
    """A declared code page. Editors change the form of Unicode and leave the declaration."""
    found = re.match(rb"""(?i)\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", peek(file, 200))
    try:
        return codecs.lookup(found[1].decode()).name if found else None
    except LookupError:
        raise BadInputError("the encoding that it declares is not read; save it as UTF-8") from None


def _parse(text: str) -> Element:
    document = text.lstrip()
    try:
        return ElementTree.fromstring(document, ElementTree.XMLParser(target=_Builder()))
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(document))
        raise BadInputError(f"the XML is not well formed at line {line}") from None


def _vertex_names(graph: Element) -> dict[str | None, str | None]:
    """Each node's name by its id. igraph numbers the ids, and keeps the names under `v_name`."""
    nodes = graph.findall(".//{*}node")
    names = {node.get("id"): node.findtext("{*}data[@key='v_name']") for node in nodes}
    usable = all(names.values()) and len(set(names.values())) == len(names)
    return names if usable else {key: key for key in names}


def _edges(
    root: Element, names: dict[str | None, str | None]
) -> Iterator[tuple[dict[str, object], bool]]:
    """The attributes of each edge, and whether it is directed."""
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in ("edge", "all")]
    labels = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}
    defaults = {labels[key.get("id")]: key.findtext("{*}default") for key in keys}
    for graph in root.iterfind(".//{*}graph"):
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        for edge in graph.iterfind("{*}edge"):
            ends = {end: names.get(edge.get(end), edge.get(end)) for end in ("source", "target")}
            own_id = {"id": edge.get("id")} if "id" in edge.attrib else {}
            data = {
                labels.get(item.get("key"), item.get("key") or ""): item.text
                for item in edge.iterfind("{*}data")
            }
            attributes: dict[str, object] = {**ends, **defaults, **own_id, **data, **ends}
            yield attributes, edge.get("directed", default) in ("true", "1")
