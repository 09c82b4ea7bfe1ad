"""The DIMACS challenges' graphs: `p sp` with arcs `a U V W`, or `p edge` with edges `e U V`."""

from typing import IO

from site_agent.sources.files.numbered.entries import ContentLines, DeclaredGraph, read_entries
from site_agent.sources.files.source import FileReading
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import counts
from site_protocol.errors import BadInputError
from site_protocol.rows import Direction


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the problem line, and then the entries."""
    lines = ContentLines(file, r"\s*c", options)
    problem = lines.take()
    if problem[:1] != ["p"] or len(sizes := counts(problem[2:])) != 2:
        raise BadInputError(
            "a DIMACS file begins with 'p sp VERTICES ARCS'; for a plain list, pass --format csv"
        )
    first = lines.peek()
    undirected = first[:1] == ["e"]
    weighted = problem[1] == "sp" or len(first) != 3
    tag = "e" if undirected else "a"
    direction: Direction = "undirected" if undirected else "directed"
    declared = DeclaredGraph("DIMACS", sizes[0], sizes[1], weighted, direction, tag)
    return read_entries(lines, declared, options)
