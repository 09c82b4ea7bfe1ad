"""GML, as NetworkX parses it."""

import re
from typing import IO

from site_agent.sources.files.graphs.assembly import edges_of, malformed, reading_of
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_protocol.extras import library


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's one graph. A node's `label` names it, since its `id` is only a number."""
    text, networkx = Text(file, options.encoding), library("networkx", "networkx", "read GML")
    # NetworkX refuses parallel edges unless the file announces them, which other tools do not.
    document = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text.whole(), count=1)
    try:
        graph = networkx.parse_gml(document.splitlines(), label=None)
    except Exception:
        raise malformed("GML") from None
    edges = edges_of(graph)
    if not any("weight" in edge for edge, _ in edges) and options.columns is None:
        # Newman's data sets and Gephi call the weight `value`.
        edges = [
            ({"weight" if name == "value" else name: edge[name] for name in edge}, both_ways)
            for edge, both_ways in edges
        ]
    return reading_of("GML", dict(graph.nodes), edges, options, text.doubts, numbers_are_local=True)
