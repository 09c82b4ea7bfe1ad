"""Writing a result's edges to a file, in the format that its extension names."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from fedmst.export.files import check_writable, replacing
from site_protocol.errors import BadInputError
from site_protocol.vertices.spreadsheets import EDGE_COLUMNS, defuse

_BATCH_ROWS = 1 << 16
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_XML_ESCAPES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}


def check_output(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write_edges` could not write."""
    check_writable(Path(path), _WRITERS)


def write_edges(edges: pa.Table, path: str | os.PathLike[str]) -> None:
    """Write the columns site, source, target, weight, id and any depth: all of it or nothing."""
    check_output(path)
    columns = [name for name in (*EDGE_COLUMNS, "depth") if name in edges.column_names]
    with replacing(Path(path)) as file:
        _WRITERS[Path(path).suffix.lower()](edges.select(columns), file)


def _write_csv(edges: pa.Table, file: IO[bytes]) -> None:
    file.write(",".join(edges.column_names).encode() + b"\n")
    for batch in edges.to_batches(_BATCH_ROWS):
        cells = _spelled(batch, _csv_cells).values()
        _write_lines(file, pc.binary_join_element_wise(*cells, ",", null_handling="replace"))


def _csv_cells(names: pa.Array) -> pa.Array:
    """Quotes keep whatever a reader might trim, cut at, or take for a comment."""
    names = defuse(names)
    quoted = _joined('"', pc.replace_substring(names, '"', '""'), '"')
    risky = pc.match_substring_regex(names, r'[",;|{\pC]|^[#%\pZ]|\pZ$')
    return pc.if_else(risky, quoted, names)


def _write_json(edges: pa.Table, file: IO[bytes]) -> None:
    file.write(b"[")
    separator = b"\n"
    for batch in filter(len, edges.to_batches(_BATCH_ROWS)):
        members = [
            _joined(f'"{name}": ', cells.fill_null("null"))
            for name, cells in _spelled(batch, _json_strings).items()
        ]
        objects = _joined("{", pc.binary_join_element_wise(*members, ", "), "}")
        file.write(separator + _in_a_row(objects, ",\n"))
        separator = b",\n"
    file.write(b"\n]\n")


def _json_strings(names: pa.Array) -> pa.Array:
    special = pc.match_substring_regex(names, r'["\\\x00-\x1f]').fill_null(False)
    escaped = [json.dumps(name, ensure_ascii=False) for name in names.filter(special).to_pylist()]
    return pc.replace_with_mask(_joined('"', names, '"'), special, pa.array(escaped, pa.string()))


def write_parquet(edges: pa.Table, file: IO[bytes]) -> None:
    """Write a table as Parquet, whose library is imported only now."""
    import pyarrow.parquet as pq

    pq.write_table(edges, file)


def _write_graphml(edges: pa.Table, file: IO[bytes]) -> None:
    """The edges are declared directed, since they may be an arborescence's."""
    kind = {pa.int64(): "long", pa.float64(): "double"}.get(edges["weight"].type, "string")
    depth = '<key id="depth" for="edge" attr.name="depth" attr.type="long"/>\n'
    depth *= "depth" in edges.column_names
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        '<key id="site" for="edge" attr.name="site" attr.type="string"/>\n'
        f'<key id="weight" for="edge" attr.name="weight" attr.type="{kind}"/>\n'
        '<key id="id" for="edge" attr.name="id" attr.type="string"/>\n'
        f'{depth}<graph edgedefault="directed">\n'.encode()
    )
    ends = [part for end in ("source", "target") for part in edges[end].cast(pa.string()).chunks]
    vertices = pa.chunked_array(ends, pa.string()).unique()
    _write_lines(file, _joined('<node id="', _xml(vertices), '"/>'))
    for batch in edges.to_batches(_BATCH_ROWS):
        values = _spelled(batch, _xml)
        source, target = values.pop("source"), values.pop("target")
        data = (_joined(f'<data key="{k}">', v, "</data>").fill_null("") for k, v in values.items())
        edge = _joined('<edge source="', source, '" target="', target, '">', *data, "</edge>")
        _write_lines(file, edge)
    file.write(b"</graph>\n</graphml>\n")


def _xml(names: pa.Array) -> pa.Array:
    if pc.any(pc.match_substring_regex(names, _NOT_XML)).as_py():
        raise BadInputError("GraphML cannot hold a name with a control character; write CSV")
    for character, escape in _XML_ESCAPES.items():
        names = pc.replace_substring(names, character, escape)
    return names


def _spelled(batch: pa.RecordBatch, spell: Callable[[pa.Array], pa.Array]) -> dict[str, pa.Array]:
    """Each column as text: the weights as numerals, and the others as the format spells names."""
    return {
        name: _numerals(batch[name])
        if name in ("weight", "depth")
        else spell(batch[name].cast(pa.string()))
        for name in batch.column_names
    }


def _numerals(weights: pa.Array) -> pa.Array:
    """The shortest text that reads back as the same number, and a float as a float."""
    text = weights.cast(pa.string())
    if not pa.types.is_floating(weights.type):
        return text
    return pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")


def _joined(*parts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _write_lines(file: IO[bytes], lines: pa.Array) -> None:
    if len(lines):
        file.write(_in_a_row(lines, "\n") + b"\n")


def _in_a_row(texts: pa.Array, separator: str) -> bytes:
    together = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), separator)
    return bytes(together[0].as_buffer())


_WRITERS: dict[str, Callable[[pa.Table, IO[bytes]], None]] = {
    ".csv": _write_csv,
    ".json": _write_json,
    ".parquet": write_parquet,
    ".graphml": _write_graphml,
}
