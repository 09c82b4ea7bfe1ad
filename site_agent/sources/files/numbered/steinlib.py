"""SteinLib's STP files, and the shorter form of them that the PACE 2018 challenge uses.

A file is a series of sections, each from `SECTION Name` to `END`. The section Graph has the edges
`E U V W` or the arcs `A U V W`, and the section Terminals has a line `T V` for each vertex that a
Steiner tree must hold. Other sections, such as the coordinates, are passed over.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import IO

import numpy as np
import pyarrow.compute as pc

from site_agent.sources.files.cells import Grid
from site_agent.sources.files.numbered.entries import ContentLines, DeclaredGraph, read_entries
from site_agent.sources.files.source import FileReading
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import counts
from site_protocol.errors import BadInputError
from site_protocol.rows import Direction

_NO_GRAPH = (
    "a SteinLib file has 'SECTION Graph', and below it the lines 'Nodes N' and 'Edges M'; "
    "for a plain list, pass --format csv"
)


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the sizes of the graph. The terminals are known once all its rows have been read."""
    lines, terminal_lines = ContentLines(file, r"\s*#", options), list[list[str]]()
    while (cells := _lowered(lines.take())) != ["section", "graph"]:
        if not cells:
            raise BadInputError(_NO_GRAPH)
        if cells == ["section", "terminals"]:
            while (cells := lines.take()) and cells[0].lower() != "end":
                terminal_lines.append(cells)
    sizes = {}
    while (cells := _lowered(lines.peek())) and cells[0] in ("nodes", "edges", "arcs"):
        sizes[cells[0]] = counts(lines.take()[1:])
    kind = "arcs" if "arcs" in sizes else "edges"
    if set(sizes) != {"nodes", kind} or any(len(size) != 1 for size in sizes.values()):
        raise BadInputError(_NO_GRAPH)
    direction: Direction = "directed" if kind == "arcs" else "undirected"
    (vertices,), (entries,) = sizes["nodes"], sizes[kind]
    declared = DeclaredGraph("SteinLib", vertices, entries, True, direction, kind[0].upper())
    reading = read_entries(_graph_lines(lines, terminal_lines), declared, options)
    return reading._replace(terminals=_terminals(terminal_lines, declared.vertices))


def _graph_lines(lines: ContentLines, terminal_lines: list[list[str]]) -> Iterator[Grid]:
    """The rest of the section Graph. The lines of a later section Terminals are put aside."""
    section: str | None = "graph"
    for grid in lines:
        is_border = pc.match_substring_regex(grid.column(0), "(?i)^(section|end|eof)$")
        borders = pc.indices_nonzero(is_border).to_pylist()
        places = np.arange(len(grid.lines))
        for border, next_border in pairwise([-1, *borders, len(places)]):
            if border >= 0:
                keyword, *name = _lowered(grid.cells[border].as_py())
                section = " ".join(name) if keyword == "section" else None
            inside = grid.where((places > border) & (places < next_border))
            if section == "graph":
                yield inside
            elif section == "terminals":
                terminal_lines += inside.cells.to_pylist()


def _terminals(terminal_lines: list[list[str]], vertex_count: int) -> Iterator[str]:
    """The terminals, checked against their declared count. A directed file's root is one too."""
    listed = [cells for cells in terminal_lines if cells[0].lower() == "t"]
    roots = [cells for cells in terminal_lines if cells[0].lower() == "root"]
    for keyword, *rest in terminal_lines:
        if keyword.lower() == "tp":
            raise BadInputError("its terminals have prizes (TP), which are not read")
        if keyword.lower() == "terminals" and counts(rest) not in (
            [len(listed)],
            [len(listed) + len(roots)],
        ):
            raise BadInputError(
                f"its section Terminals lists {len(listed)}, which is not the count that it "
                "declares; it is cut short, or the count needs mending"
            )
    for _, *rest in roots + listed:
        if len(vertex := counts(rest)) != 1 or not 1 <= vertex[0] <= vertex_count:
            raise BadInputError(f"a terminal is not 'T V' with a vertex from 1 to {vertex_count}")
        yield str(vertex[0])


def _lowered(cells: list[str]) -> list[str]:
    return [cell.lower() for cell in cells]
