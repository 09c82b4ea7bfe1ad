"""JSON: a list of edges, an edge to a line, a run, a graph in node-link form, or GeoJSON lines."""

import json
import re
from typing import IO, Any, TypeGuard

from site_agent.sources.files.graphs.assembly import reading_of
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

_NOT_SPACE = re.compile(r"\S")


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the whole document."""
    text = Text(file, options.encoding)
    try:
        document = _parse(text.whole())
    except json.JSONDecodeError as error:
        raise BadInputError(f"the JSON is not well formed at line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise BadInputError("the JSON is nested too deeply, or has too long a number") from None
    if (features := _features(document)) is not None:
        is_carried = "geometry" in map(str.lower, options.attributes)
        system = _system_prefix(document) if is_carried else None
        lines = [(properties, None) for properties in _lines(features, system)]
        return reading_of("GeoJSON", {}, lines, options, text.doubts)
    return _graph(document, options, text.doubts)


def _parse(text: str) -> Any:
    """The one document, or a list of the objects that follow one another."""
    decoder, documents, end = json.JSONDecoder(), [], 0
    while (found := _NOT_SPACE.search(text, end)) is not None:
        document, end = decoder.raw_decode(text, found.start())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents or None


def _features(document: Any) -> list[dict[str, Any]] | None:
    """The features of a GeoJSON collection or sequence, or None for any other document."""
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        if not _is_list_of_objects(document.get("features")):
            raise BadInputError("the features of this GeoJSON are not a list of objects")
        return list(document["features"])
    objects = [document] if isinstance(document, dict) else document
    is_geojson = _is_list_of_objects(objects) and all(
        one.get("type") == "Feature" for one in objects
    )
    return objects if is_geojson and objects else None


def _system_prefix(document: Any) -> str:
    """What goes before a geometry to name the reference system that the collection declares."""
    try:
        return f"CRS={document['crs']['properties']['name']};"
    except (LookupError, TypeError):
        return ""


def _lines(features: list[dict[str, Any]], prefix: str | None) -> list[dict[str, Any]]:
    """The properties of the features that may be edges. Points and areas are not.

    Given a prefix, the geometry is one more property, as text that begins with it.
    """
    found = [feature for feature in features if _may_be_line(feature.get("geometry"))]
    lines: list[dict[str, Any]] = [
        f["properties"] if isinstance(f.get("properties"), dict) else {} for f in found
    ]
    if features and not any(lines):
        raise BadInputError(
            "this GeoJSON has only coordinates, and no lines with their ends in their properties; "
            "build the network first, as pgRouting or OSMnx can"
        )
    if prefix is not None:
        for feature, properties in zip(found, lines, strict=True):
            shape = feature.get("geometry")
            properties.setdefault("geometry", prefix + json.dumps(shape) if shape else None)
    return lines


def _may_be_line(geometry: object) -> bool:
    """Whether a geometry is a line, is a collection with a line in it, or is missing."""
    if not isinstance(geometry, dict):
        return True
    members = geometry.get("geometries")
    shapes = [geometry, *members] if _is_list_of_objects(members) else [geometry]
    return any("linestring" in str(shape.get("type")).lower() for shape in shapes)


def _graph(document: Any, options: ReadOptions, doubts: list[str]) -> FileReading:
    """The reading of a list of edges, of a run that holds one, or of the node-link form."""
    if not isinstance(document, dict):
        document = {"edges": document}
    elif isinstance(document.get("result"), dict):
        document = document["result"]
    edges, nodes = document.get("edges", document.get("links")), document.get("nodes", [])
    if not _is_list_of_objects(edges):
        raise BadInputError(
            'expected a list of edges like {"source": "a", "target": "b", "weight": 1}'
        )
    ids = _ids(nodes)
    ends = [edge.get(end) for edge in edges for end in ENDS]
    are_positions = ends and all(type(end) is int and 0 <= end < len(ids) for end in ends)
    are_ids = set(map(str, ends)) <= set(map(str, ids))
    if are_positions and not are_ids:
        edges = [edge | {end: ids[edge[end]] for end in ENDS} for edge in edges]
        doubts = [*doubts, "the links give their ends as positions in the list of nodes"]
    elif are_positions and "links" in document and any(str(ids[e]) != str(e) for e in ends):
        doubts = [*doubts, "the links' ends are taken as ids, but would also fit as positions"]
    directed = document.get("directed")
    both_ways = not directed if isinstance(directed, bool) else None
    listed = dict(zip(ids, nodes, strict=True))
    return reading_of("JSON", listed, [(edge, both_ways) for edge in edges], options, doubts)


def _ids(nodes: Any) -> list[object]:
    """Each node's id; or for want of ids its name or label, if it has its own, or its position."""
    if not _is_list_of_objects(nodes):
        raise BadInputError('expected each of the nodes to be like {"id": "a"}')
    for key in "id", "name", "label":
        ids = [node.get(key) for node in nodes]
        is_plain = all(isinstance(own, str | int | float) for own in ids)
        if is_plain and (key == "id" or len(set(map(str, ids))) == len(ids)):
            return ids
    if any("id" in node for node in nodes):
        raise BadInputError('expected each of the nodes to be like {"id": "a"}')
    return list(range(len(nodes)))


def _is_list_of_objects(value: object) -> TypeGuard[list[Any]]:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
