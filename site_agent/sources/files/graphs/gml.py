"""GML, as NetworkX parses it."""

import re
from typing import IO

from site_agent.sources.files.graphs.assembly import edges_of, malformed, networkx, reading_of
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's one graph. A node's `label` names it, since its `id` is only a number."""
    text, library = Text(file, options.encoding), networkx("GML")
    # NetworkX refuses parallel edges unless the file announces them, which other tools do not.
    document = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text.whole(), count=1)
    try:
        graph = library.parse_gml(document.splitlines(), label=None)
    except Exception:
        raise malformed("GML") from None
    edges = edges_of(graph)
    if not any("weight" in edge for edge, _ in edges) and options.columns is None:
        # Newman's data sets and Gephi call the weight `value`.
        edges = [({k if k != "value" else "weight": v for k, v in e.items()}, b) for e, b in edges]
    return reading_of("GML", dict(graph.nodes), edges, options, text.doubts, numbers_are_local=True)
