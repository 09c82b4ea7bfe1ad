"""Pajek, whose lists of edges and arcs NetworkX parses.

It is given one section at a time, and without the labels. Given the whole file, it would merge the
vertices that have one label, and give all the sections the direction of the first.
"""

import re
import shlex
from typing import IO

from site_agent.sources.files.graphs.assembly import (
    FileEdge,
    edges_of,
    malformed,
    networkx,
    reading_of,
)
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's one network. A vertex's label names it."""
    text, library = Text(file, options.encoding), networkx("Pajek")
    lines = (line.strip() for line in text.whole().splitlines())
    document = "\n".join(line for line in lines if line and line[0] not in "%#")
    nodes: dict[object, dict[str, object]] = {}
    edges: list[FileEdge] = []
    for head, *rows in map(str.splitlines, re.split(r"(?m)^(?=\*)", document)[1:]):
        kind = head.split()[0].lower()
        if kind not in ("*network", "*vertices", "*edges", "*arcs") or (nodes and kind[1] in "nv"):
            raise BadInputError(
                f"its section {kind[:20]} is not read; save one network, with *Edges and *Arcs"
            )
        try:
            if kind == "*vertices":
                nodes = _nodes(int(head.split()[1]), rows)
            elif kind != "*network":
                found = edges_of(library.parse_pajek(["*vertices 0", kind, *rows]))
                if len(found) < len(rows):  # NetworkX passes over a row that it cannot read.
                    raise ValueError
                edges += found
        except Exception:
            raise malformed("Pajek") from None
    return reading_of("Pajek", nodes, edges, options, text.doubts, numbers_are_local=True)


def _nodes(count: int, rows: list[str]) -> dict[object, dict[str, object]]:
    """The vertices 1 to `count`, of which the file need not list any."""
    if count > 10**7:
        raise ValueError
    listed = (shlex.split(row, posix='"' in row) for row in rows)
    labels = {words[0]: words[1] for words in listed if len(words) > 1}
    numbers = map(str, range(1, count + 1))
    return {number: {"label": labels[number]} if number in labels else {} for number in numbers}
