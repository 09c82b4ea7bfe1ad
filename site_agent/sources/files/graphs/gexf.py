"""GEXF, as NetworkX parses it."""

import re
from io import BytesIO
from typing import IO

from site_agent.sources.files.graphs.assembly import edges_of, malformed, reading_of
from site_agent.sources.files.graphs.graphml import declared_encoding
from site_agent.sources.files.source import FileReading
from site_agent.sources.files.text import Text
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError
from site_protocol.extras import library


def read(file: IO[bytes], options: ReadOptions) -> FileReading:
    """Read the file's graph. An edge with no weight has 1, as GEXF defines, if any has one."""
    text = Text(file, options.encoding or declared_encoding(file))
    networkx = library("networkx", "networkx", "read GEXF")
    document = re.sub(r"\A\s*<\?xml.*?\?>", "", text.whole())
    if "<!DOCTYPE" in document:  # Its entities could expand without end.
        raise BadInputError("GEXF with a document type of its own is not read")
    try:
        graph = networkx.read_gexf(BytesIO(document.encode()))
    except Exception:
        raise malformed("GEXF") from None
    edges = edges_of(graph)
    if any("weight" in edge for edge, _ in edges):
        edges = [({"weight": 1, **edge}, both_ways) for edge, both_ways in edges]
    return reading_of(
        "GEXF", dict(graph.nodes), edges, options, text.doubts, numbers_are_local=True
    )
