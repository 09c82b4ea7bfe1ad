"""GraphML."""

import codecs
import re
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from site_agent.sources.files.graphs.assembly import FileEdge, reading_of
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text, peek
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS


class _Builder(ElementTree.TreeBuilder):
    """Builds the XML tree, and refuses a document type.

    GraphML needs none, and its entities could expand without end or hide edges.
    """

    def doctype(self, name: str, pubid: str, system: str) -> None:
        if not system:
            raise BadInputError("GraphML with a document type of its own is not read")


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's one graph, with any that are nested in its nodes."""
    text = Text(file, options.encoding or declared_encoding(file))
    root = _parse(text.whole())
    graphs = root.findall("{*}graph")
    if root.tag.rpartition("}")[2] != "graphml" or len(graphs) != 1:
        raise BadInputError("it is XML, but not GraphML with exactly one graph")
    if root.find(".//{*}hyperedge") is not None:
        raise BadInputError("it has hyperedges, which a spanning tree cannot use")
    names, defaults = _keys(root, "node")
    names = {"v_name": "name", **names}  # igraph's key, even if the file does not declare it
    nodes = {
        node.get("id"): defaults | _yed_label(node) | _data(node, names)
        for node in graphs[0].iterfind(".//{*}node")
    }
    edges = list(_edges(root))
    return reading_of("GraphML", nodes, edges, options, text.doubts, is_untyped=True)  # type: ignore[arg-type]


def declared_encoding(file: IO[bytes]) -> str | None:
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


def _keys(root: Element, kind: str) -> tuple[dict[str | None, str], dict[str, object]]:
    """For nodes or edges: the attribute that each key stands for, and their defaults."""
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in (kind, "all")]
    names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}
    return names, {names[key.get("id")]: key.findtext("{*}default") for key in keys}


def _data(element: Element, names: dict[str | None, str]) -> dict[str, object]:
    """The attributes in the `data` elements of a node or an edge."""
    items = element.iterfind("{*}data")
    return {names.get(item.get("key"), item.get("key") or ""): item.text for item in items}


def _yed_label(node: Element) -> dict[str, object]:
    """The label that yEd keeps among the graphics of a node."""
    label = node.findtext("{*}data//{*}NodeLabel")
    return {"label": label.strip()} if label else {}


def _edges(root: Element) -> Iterator[FileEdge]:
    names, defaults = _keys(root, "edge")
    for graph in root.iterfind(".//{*}graph"):
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        for edge in graph.iterfind("{*}edge"):
            ends = {end: edge.get(end) for end in ENDS}
            own_id = {"id": edge.get("id")} if "id" in edge.attrib else {}
            attributes = {**ends, **defaults, **own_id, **_data(edge, names), **ends}
            yield attributes, edge.get("directed", default) not in ("true", "1")
