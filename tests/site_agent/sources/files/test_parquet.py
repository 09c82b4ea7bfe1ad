import json
import pickle
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from site_agent.sources import ReadOptions, open_source, open_sources
from site_agent.sources.files import parquet
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import read, refusal, triples


def chain(start, stop):
    numbers = range(start, stop)
    return pa.table({"source": numbers, "target": [i + 1 for i in numbers], "weight": numbers})


def expected(stop):
    return [(str(i), str(i + 1), i) for i in range(stop)]


def test_stored_types_become_names_and_weights(tmp_path):
    key = uuid.UUID(int=7)
    columns = {
        "from": pa.array(["007"], pa.large_string()).dictionary_encode(),
        "to": pa.array([key.bytes], pa.uuid()),
        "cost": [Decimal("0.10")],
    }
    pq.write_table(pa.table(columns), tmp_path / "edges")
    assert read(tmp_path / "edges") == [("007", str(key), 0.1)]
    assert open_source(tmp_path / "edges").describe().types["weight"] == "decimal128(2, 2)"


def test_a_long_file_comes_in_batches_and_rows_are_counted_through(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 4)
    path = tmp_path / "e.parquet"
    pq.write_table(chain(0, 10).set_column(2, "weight", [[*range(9), None]]), path, 3)
    assert max(len(batch.edges) for batch in open_source(path).batches(True)) <= 4
    assert refusal(path).startswith("e.parquet: row 10, column weight")
    with pytest.raises(BadInputError, match="row 10"):
        triples(open_source(path).partitions(2)[1])


def test_a_folder_is_all_its_parquet_files_whatever_they_are_called(tmp_path):
    (tmp_path / "more").mkdir()
    for i, name in enumerate(["a.parquet", "b.parquet.gzip", "c000", "more/d.pq"]):
        pq.write_table(chain(i, i + 1), tmp_path / name)
    for name in ["_SUCCESS", ".a.parquet.crc", "README"]:
        (tmp_path / name).write_text("x")
    assert read(tmp_path) == expected(4)
    (tmp_path / "z.parquet").write_text("")
    assert refusal(tmp_path).startswith("z.parquet: it is not a Parquet file")


def test_folders_named_key_equals_value_are_a_column(tmp_path):
    table = chain(0, 3).append_column("owner", [["007", "a b", "007"]])
    pq.write_to_dataset(table, tmp_path, partition_cols=["owner"])
    parts = open_sources(tmp_path, ReadOptions(split_by="owner"))
    assert {part.name: len(triples(part)) for part in parts} == {"007": 2, "a b": 1}


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json"])
def test_a_folder_that_also_keeps_deleted_rows_is_refused(tmp_path, log):
    pq.write_table(chain(0, 1), tmp_path / "a.parquet")
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).touch()
    assert "deleted rows" in refusal(tmp_path)


def test_a_folder_without_parquet_is_refused(tmp_path):
    assert "no Parquet files" in refusal(tmp_path)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 100])
def test_partitions_can_be_pickled_and_hold_each_row_once(tmp_path, count):
    for name, table in {"a": chain(0, 10), "b": chain(10, 12), "c": chain(0, 1)[:0]}.items():
        pq.write_table(table, tmp_path / f"{name}.parquet", row_group_size=2)
    parts = pickle.loads(pickle.dumps(open_source(tmp_path).partitions(count)))
    assert min(count, 3) <= len(parts) <= count
    assert [edge for part in parts for edge in triples(part)] == expected(12)


def test_a_partition_notices_that_its_file_was_replaced(tmp_path):
    pq.write_table(chain(0, 4), tmp_path / "a.parquet", row_group_size=2)
    part, _ = open_source(tmp_path / "a.parquet").partitions(2)
    pq.write_table(chain(0, 6), tmp_path / "a.parquet", row_group_size=3)
    with pytest.raises(BadInputError, match="changed"):
        triples(part)


def test_a_folders_version_follows_its_files(tmp_path):
    pq.write_table(chain(0, 1), tmp_path / "a.parquet")
    source = open_source(tmp_path)
    before = source.version()
    assert before is not None and source.version() == before
    pq.write_table(chain(1, 2), tmp_path / "b.parquet")
    assert source.version() != before


@pytest.mark.parametrize(
    ("system", "prefix"),
    [
        ({"id": {"authority": "EPSG", "code": 3035}}, "SRID=3035;"),
        ({"id": {"authority": "OGC", "code": "CRS84"}}, "SRID=4326;"),
        ({"name": "own"}, 'CRS={"name": "own"};'),
        (None, None),
    ],
)
def test_geoparquet_s_geometry_keeps_its_reference_system(tmp_path, system, prefix):
    geo = json.dumps({"columns": {"geometry": {"encoding": "WKB", "crs": system}}})
    edges = {"u": [1, 2], "v": [2, 3], "w": [1, 1], "geometry": [b"\1\2", None]}
    pq.write_table(pa.table(edges, metadata={"geo": geo}), tmp_path / "roads.parquet")
    (batch,) = open_source(tmp_path / "roads.parquet").with_attributes(["geometry"]).batches(False)
    assert batch.edges.columns[-1].to_pylist() == [f"{prefix}0102" if prefix else b"\1\2", None]
