"""Whether a graph file's vertices go by their nodes' ids, or by an attribute of the nodes.

Sites meet at vertices with equal names. Some tools number the nodes of each file afresh, so with
their ids two files would meet at the wrong vertices. Their real names are in an attribute.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

NodeAttributes = Mapping[object, Mapping[str, object]]
"""The attributes of each node, by its id."""

_USUAL = ("name", "label")
_KEEP_IDS = "--vertex-attribute id keeps the ids"


class Naming(NamedTuple):
    """The name of each node by its id, and what a run should say about that choice."""

    names: dict[object, object]
    notice: str | None = None

    def of(self, node: object) -> object:
        """A node's name. If names replace the ids, one that is not listed has none."""
        if not self.names or isinstance(node, list | dict):
            return node
        return self.names.get(node)


def name_nodes(
    nodes: NodeAttributes, options: ReadOptions, numbers_are_local: bool = False
) -> Naming:
    """Choose the names. With `numbers_are_local`, the format's ids mean nothing outside a file."""
    wanted = options.vertex_attribute
    if wanted == "id" or not nodes:
        return Naming({})
    if wanted is not None:
        if fault := _why_unusable(nodes, wanted):
            raise BadInputError(
                f"the nodes' {wanted!r} cannot name the vertices: {fault}; {_KEEP_IDS}"
            )
        return Naming(_named_by(nodes, wanted))
    present = [key for usual in _USUAL for key in _keys(nodes) if key.lower() == usual]
    if not present or _named_by(nodes, present[0], str) == {node: str(node) for node in nodes}:
        return Naming({})
    usable = next((key for key in present if not _why_unusable(nodes, key)), None)
    is_numbered = set(map(str, nodes)) <= set(map(str, range(len(nodes) + 1)))
    if not (_are_local(nodes) or (numbers_are_local and is_numbered)):
        doubt = "the nodes are numbered, and the numbers name the vertices; if they differ from "
        doubt += f"file to file, pass --vertex-attribute {usable}"
        return Naming({}, doubt if is_numbered and usable else None)
    if usable is None:
        fault = _why_unusable(nodes, present[0])
        doubt = f"the nodes' {present[0]!r} cannot name the vertices, as {fault}. So they go by "
        return Naming({}, doubt + "their ids, which may mean other vertices in another file")
    said = f"the node ids are local to the file, so each node's {usable!r} names its vertex"
    return Naming(_named_by(nodes, usable), f"{said}; {_KEEP_IDS}")


def _are_local(nodes: NodeAttributes) -> bool:
    """Whether the ids are igraph's and yEd's n0, n1 and so on, or Cytoscape's SUIDs."""
    numbered = all(re.fullmatch(r"n\d+(::n\d+)*", str(node)) for node in nodes)
    return numbered or all(str(own.get("SUID")) == str(node) for node, own in nodes.items())


def _keys(nodes: NodeAttributes) -> list[str]:
    return list({key: None for attributes in nodes.values() for key in attributes})


def _named_by(nodes: NodeAttributes, key: str, kind: type | None = None) -> dict[object, object]:
    """Each node's value of an attribute, converted to `kind` if that is given."""
    return {node: kind(own.get(key)) if kind else own.get(key) for node, own in nodes.items()}


def _why_unusable(nodes: NodeAttributes, key: str) -> str | None:
    """Why an attribute cannot name the vertices, if it cannot."""
    if key not in (keys := _keys(nodes)):
        return f"the nodes have only {', '.join(map(repr, keys[:20])) or 'ids'}"
    if any(name in (None, "") for name in _named_by(nodes, key).values()):
        return "some nodes have none"
    if len(set(_named_by(nodes, key, str).values())) < len(nodes):
        return "several nodes have the same"
    return None
