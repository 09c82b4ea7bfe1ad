"""Writing each vertex with its cluster, in the format that a file's extension names."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import pyarrow as pa

from fedmst.export.files import check_writable, replacing
from fedmst.export.plain import write_parquet
from site_protocol.vertices.spreadsheets import defuse


def check_labels(path: Path) -> None:
    """Refuse a path that `write_labels` could not write."""
    check_writable(path, _WRITERS)


def write_labels(labels: Mapping[str, int], path: Path) -> None:
    """Write the columns vertex and cluster, all at once or not at all."""
    columns = pa.array(labels.keys(), pa.string()), pa.array(labels.values(), pa.int64())
    with replacing(path) as file:
        _WRITERS[path.suffix.lower()](pa.table(columns, ["vertex", "cluster"]), file)


def _write_csv(table: pa.Table, file: IO[bytes]) -> None:
    rows = zip(defuse(table["vertex"]).to_pylist(), table["cluster"].to_pylist(), strict=True)
    csv.writer(text := io.StringIO()).writerows([table.column_names, *rows])
    file.write(text.getvalue().encode())


def _write_json(table: pa.Table, file: IO[bytes]) -> None:
    file.write(json.dumps(table.to_pylist(), ensure_ascii=False).encode() + b"\n")


_WRITERS = {".csv": _write_csv, ".json": _write_json, ".parquet": write_parquet}
