"""Pajek's networks: a section `*Vertices N`, and any sections `*Edges` and `*Arcs`.

NetworkX's parser is not used. It drops a weight that it cannot read, merges the vertices that have
one label, and gives all the sections the direction of the first.
"""

import re
import shlex
from typing import IO

from site_agent.sources.files.graphs.assembly import FileEdge, as_integer_if_whole, reading_of
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_agent.sources.values import as_weight
from site_protocol.errors import BadInputError

_MOST_VERTICES = 10_000_000  # A short file must not be able to claim all memory.


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's one network. A vertex's label names it."""
    text = Text(file, options.encoding)
    lines = (line.strip() for line in text.whole().splitlines())
    document = "\n".join(line for line in lines if line and line[0] not in "%#")
    nodes: dict[object, dict[str, object]] = {}
    edges: list[FileEdge] = []
    for head, *rows in map(str.splitlines, re.split(r"(?m)^(?=\*)", document)[1:]):
        section = head.split()[0].lower()
        if section in ("*edges", "*arcs"):
            edges += [(_edge(row), section == "*edges") for row in rows]
        elif section not in ("*network", "*vertices") or nodes:
            raise BadInputError(
                f"its section {section[:20]} is not read; save one network, with *Edges and *Arcs"
            )
        elif section == "*vertices":
            nodes = _nodes(head, rows)
    return reading_of("Pajek", nodes, edges, options, text.doubts, numbers_are_local=True)


def _nodes(head: str, rows: list[str]) -> dict[object, dict[str, object]]:
    """The vertices from 1 to the count in the section's head. The file need not list any."""
    count = re.match(r"\S+\s+([0-9]{1,18})(?!\S)", head)
    if count is None or int(count[1]) > _MOST_VERTICES:
        raise BadInputError(f"it is not Pajek: *Vertices takes a count of up to {_MOST_VERTICES:,}")
    labels = {words[0]: words[1] for words in map(_words, rows) if len(words) > 1}
    numbers = map(str, range(1, int(count[1]) + 1))
    return {number: {"label": labels[number]} if number in labels else {} for number in numbers}


def _edge(row: str) -> dict[str, object]:
    """The attributes in a row: two ends, perhaps a weight, and then pairs of a name and a value."""
    words = _words(row)
    if len(words) < 2:
        raise BadInputError("it is not Pajek: a row under *Edges or *Arcs has only one vertex")
    edge: dict[str, object] = {}
    if len(words) > 2:  # A bad weight is kept as it is, to be refused with its place.
        weight = as_weight(words[2])
        edge["weight"] = words[2] if weight is None else as_integer_if_whole(weight)
    edge.update(zip(words[3::2], words[4::2], strict=False))
    return edge | {"source": words[0], "target": words[1]}


def _words(row: str) -> list[str]:
    """The words of a row, of which one with spaces is in quotes."""
    if '"' not in row and "'" not in row:
        return row.split()
    try:
        return shlex.split(row, posix='"' in row)
    except ValueError:
        raise BadInputError("it is not Pajek: a row opens a quote that does not close") from None
