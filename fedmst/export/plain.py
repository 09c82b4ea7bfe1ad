"""The formats that need no further library: CSV, JSON, Parquet and GraphML."""

from collections.abc import Callable
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from coordinator.downloads.text import (
    BATCH_ROWS,
    csv_pieces,
    joined,
    joined_rows,
    json_pieces,
    spelled,
)
from site_protocol.errors import BadInputError
from site_protocol.rows import EDGE_COLUMNS, ENDS

_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_GRAPHML_TYPES = {pa.int64(): "long", pa.float64(): "double", pa.bool_(): "boolean"}
_XML_ESCAPES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}


def _write_csv(edges: pa.Table, file: IO[bytes]) -> None:
    file.writelines(csv_pieces(edges))


def _write_json(edges: pa.Table, file: IO[bytes]) -> None:
    """Write a table as JSON. Names and ids are written as text, even if they are numbers."""
    for place, name in enumerate(edges.column_names):
        if name in EDGE_COLUMNS and name != "weight":
            edges = edges.set_column(place, name, edges[name].cast(pa.string()))
    file.write(b"[\n" if len(edges) else b"[")
    file.writelines(json_pieces(edges, ",\n"))
    file.write(b"\n]\n")


def _write_parquet(edges: pa.Table, file: IO[bytes]) -> None:
    import pyarrow.parquet as pq  # It is slow to import.

    pq.write_table(edges, file)


def _write_graphml(edges: pa.Table, file: IO[bytes]) -> None:
    """Write a table as GraphML. The edges are declared directed, since they may be arcs."""
    if not {"source", "target"} <= {*edges.column_names}:
        raise BadInputError("GraphML holds edges, and this table has none; write CSV")
    names = [name for name in edges.column_names if name not in ENDS]
    keys = dict(zip(names, _xml(pa.array(names, pa.string())).to_pylist(), strict=True))
    kinds = {name: _GRAPHML_TYPES.get(edges[name].type, "string") for name in names}
    kinds |= {name: "string" for name in ("site", "id") if name in kinds}
    declared = "".join(
        f'<key id="{key}" for="edge" attr.name="{key}" attr.type="{kinds[name]}"/>\n'
        for name, key in keys.items()
    )
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        f'{declared}<graph edgedefault="directed">\n'.encode()
    )
    ends = [part for end in ENDS for part in edges[end].cast(pa.string()).chunks]
    vertices = pa.chunked_array(ends, pa.string()).unique()
    _write_lines(file, joined('<node id="', _xml(vertices), '"/>'))
    for batch in edges.to_batches(BATCH_ROWS):
        values = spelled(batch, _xml)
        source, target = values.pop("source"), values.pop("target")
        data = (
            joined(f'<data key="{keys[name]}">', cells, "</data>").fill_null("")
            for name, cells in values.items()
        )
        edge = joined('<edge source="', source, '" target="', target, '">', *data, "</edge>")
        _write_lines(file, edge)
    file.write(b"</graph>\n</graphml>\n")


def _xml(names: pa.Array) -> pa.Array:
    """The texts with XML's escapes."""
    if pc.any(pc.match_substring_regex(names, _NOT_XML)).as_py():
        raise BadInputError("GraphML cannot hold a name with a control character; write CSV")
    for character, escape in _XML_ESCAPES.items():
        names = pc.replace_substring(names, character, escape)
    return names


def _write_lines(file: IO[bytes], lines: pa.Array) -> None:
    if len(lines):
        file.write(joined_rows(lines, "\n") + b"\n")


WRITERS: dict[str, Callable[[pa.Table, IO[bytes]], None]] = {
    ".csv": _write_csv,
    ".json": _write_json,
    ".parquet": _write_parquet,
    ".graphml": _write_graphml,
}
