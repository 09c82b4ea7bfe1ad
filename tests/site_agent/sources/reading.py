"""Sources as plain Python values."""

import json
import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest

from site_agent.snapshots.streaming import gather, gather_arcs
from site_agent.sources import ReadOptions, open_source
from site_agent.sources.checking import concat
from site_protocol.errors import BadInputError


def triples(source, skip_invalid=False):
    """Each row as (source, target, weight), with names as the text that they are."""
    table = concat(batch.edges for batch in source.batches(skip_invalid))
    return [(str(row["source"]), str(row["target"]), row["weight"]) for row in table.to_pylist()]


def read(location, skip_invalid=False, **options):
    return triples(open_source(location, ReadOptions(**options)), skip_invalid)


def refusal(location, **options):
    """The message with which a source is refused. Tests call their vertices `secret`."""
    with pytest.raises(BadInputError) as caught:
        read(location, **options)
    assert "secret" not in caught.value.message
    return caught.value.message


def skipped(location, **options):
    return sum(b.skipped for b in open_source(location, ReadOptions(**options)).batches(True))


def gathered(location, arcs=False, skip_invalid=False, **options):
    """All that a site learns of a source, as a tree reads it or as a route does."""
    with closing(open_source(location, ReadOptions(**options))) as source:
        batches = source.batches(skip_invalid)
        return gather_arcs(batches, skip_invalid) if arcs else gather(batches, "all", 0)


def arcs(location, **options):
    """The arcs that a route may take, each as its two names run together, in their order."""
    rows = gathered(location, arcs=True, **options).edges.to_pylist()
    return sorted(f"{r['source']}{r['target']}" for r in rows if r["source"] != r["target"])


STORES = ["table", "frame", "csv", "parquet", "sqlite", "json", "xlsx"]


def stored(columns, store, folder):
    """The same columns in each kind of source."""
    table, path = pa.table(columns), folder / f"edges.{store}"
    frame = table.to_pandas()
    if store == "sqlite":
        with closing(sqlite3.connect(path)) as connection:
            frame.to_sql("edges", connection, index=False, if_exists="replace")
    writers = {
        "csv": lambda: frame.to_csv(path, index=False),
        "parquet": lambda: frame.to_parquet(path),
        "json": lambda: path.write_text(json.dumps(table.to_pylist())),
        "xlsx": lambda: frame.to_excel(path, index=False),
    }
    writers.get(store, lambda: None)()
    return {"table": table, "frame": frame}.get(store, path)
