"""Telling a file's format from its first bytes, or else from its extension."""

import re
from typing import IO

from site_agent.sources.files.text import peek, unmarked
from site_agent.sources.options import OF_TEXT
from site_protocol.errors import BadInputError

READERS = {
    "csv": "delimited",
    "matrix": "delimited",
    "phylip": "matrix.phylip",
    "dimacs": "numbered.dimacs",
    "mtx": "numbered.matrix_market",
    "steinlib": "numbered.steinlib",
    "excel": "workbooks",
    "json": "graphs.json_records",
    "graphml": "graphs.graphml",
    "pajek": "graphs.pajek",
    "gml": "graphs.gml",
    "gexf": "graphs.gexf",
}
"""The module that reads each format."""
READ_WHOLE = ("excel", "json", "graphml", "pajek", "gml", "gexf", "phylip")

_COMMENTS = rb"(?:\s*[%#][^\r\n]*+)*+\s*"
_LABEL = rb"(?![-+.\d]+\s)[^\s,;|]++(?: [^\s\d,;|][^\s,;|]*+)*+"
_NUMBER, _END = rb"[ \t]+[-+.\deE]++", rb"[ \t]*+[\r\n]\s*+"
_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
_SIGNATURES = {
    _WORKBOOK: "excel",
    rb"(?i)\s*%%?MatrixMarket": "mtx",
    rb"(?i)" + _COMMENTS + rb"(33D32945\s|SECTION[ \t]+(Graph|Comments?)[ \t]*[\r\n])": "steinlib",
    rb"(?s)\s*(<[?!].*?>\s*)*+<gexf\b": "gexf",
    rb"\s*<(\?xml|graphml)": "graphml",
    rb'\x1e?\s*(\[\s*)?\{\s*"': "json",  # A sequence of GeoJSON may put 1E before each feature.
    rb"\s*(c(\s[^\r\n]*)?[\r\n]+)*+p (sp|edge) +\d+ +\d+\s": "dimacs",
    rb"(?i)" + _COMMENTS + rb"\*(vertices[ \t]+\d|network\s)": "pajek",
    _COMMENTS + rb'(Creator\s+"[^"]*"\s+)?(Version [^\n]*\s+)?graph\s*\[\s': "gml",
    # A count, and then a lower triangle, or a square whose first row begins with its zero.
    rb"\s*\d+%s%s(%s)?%s%s(%s){1,2}\s" % (_END, _LABEL, _NUMBER, _END, _LABEL, _NUMBER): "phylip",
    rb"\s*\d+%s%s[ \t]+0(\.0*)?(%s){2}" % (_END, _LABEL, _NUMBER): "phylip",
    rb"\s*2%s%s[ \t]+0(\.0*)?%s%s%s%s[ \t]+0(\.0*)?\s*\Z"
    % (_END, _LABEL, _NUMBER, _END, _LABEL, _NUMBER): "phylip",
}
_SAVE = "is not read; save the edges as CSV or GraphML"
_NOT_READ = {  # These could pass for lists that are separated by spaces.
    rb"\s*(strict )?(di)?graph\b[^\n,;]*\{\s": f"DOT {_SAVE}",
    rb"(?i)\s*<(!doctype html|html|table)[\s>]": f"HTML {_SAVE}",
    rb"fgb\x03fgb": "FlatGeobuf is not read; save the layer as a GeoPackage",
    rb"\s*([A-Z_]+[ \t]*:[^\r\n]*\s+)++(NODE_COORD|EDGE_WEIGHT|EDGE_DATA|DISPLAY_DATA)_SECTION": (
        "it is a TSPLIB file, which gives points or a packed table and lists no edges; work out "
        "the distances between its points, and save them as a distance matrix or a list of edges"
    ),
    rb"(?s).{257}ustar[\0 ]|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|PAR1\x15|\x1f\x8b": (
        "it is an archive, or packed in a way that is not read; unpack it"
    ),
}
_EXTENSIONS = {
    **dict.fromkeys((".json", ".jsonl", ".geojson"), "json"),
    **dict.fromkeys((".gr", ".dimacs"), "dimacs"),
    **dict.fromkeys((".phy", ".phylip"), "phylip"),
    ".stp": "steinlib",
    **{f".{name}": name for name in ("graphml", "mtx", "gml", "gexf")},
}


def format_of(file: IO[bytes], extension: str) -> str:
    """A file's format by its first bytes, or else its extension.

    The bytes come first because extensions mislead: many an .xls file is really text.
    """
    if not (text := unmarked(peek(file, 1 << 14))):
        raise BadInputError("the file is empty; a site with no edges still needs a header")
    for signature, refusal in _NOT_READ.items():
        if re.match(signature, text):
            raise BadInputError(refusal)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, text):
            return kind
    return _EXTENSIONS.get(extension, "csv")


def options_of(kind: str) -> frozenset[str]:
    """The options among `options.OF_SOME_SOURCES` that the reader of a format obeys."""
    if READERS[kind] == "delimited":
        return OF_TEXT | {"format"}
    if kind == "excel":
        return frozenset({"format", "table", "header"})
    of_graphs = {"vertex_attribute"} if READERS[kind].startswith("graphs") else set()
    return frozenset({"format", "encoding", *of_graphs})


def is_workbook(file: IO[bytes]) -> bool:
    """Whether the file begins as a spreadsheet's does."""
    return bool(re.match(_WORKBOOK, peek(file, 4)))
