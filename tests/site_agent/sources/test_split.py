import pickle

import pyarrow as pa
import pytest

from site_agent.sources import ReadOptions, open_sources
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import triples


def split(*rows):
    table = pa.Table.from_pylist([dict(zip(("owner", *"uvw"), row, strict=True)) for row in rows])
    return {part.name: part for part in open_sources(table, ReadOptions(split_by="owner"))}


def test_each_value_is_a_site_with_its_own_rows():
    parts = split((2, "a", "b", 1), (1, "b", "c", 2), (2, "c", "d", 3))
    assert list(parts) == ["1", "2"]
    assert triples(parts["1"]) == [("b", "c", 2)]
    assert triples(parts["2"]) == [("a", "b", 1), ("c", "d", 3)]


def test_a_bad_row_is_refused_or_counted_at_its_own_site():
    parts = split(("x", "a", "b", 1), ("y", "b", "c", None), ("y", "c", "d", 3))
    assert triples(parts["x"]) == [("a", "b", 1)]
    with pytest.raises(BadInputError, match="row 1, column w"):
        triples(parts["y"])
    pieces = pickle.loads(pickle.dumps(parts["y"].partitions(3)))
    assert [(len(b.edges), b.skipped) for p in pieces for b in p.batches(True)] == [(1, 1)]


def test_a_row_with_no_site_is_not_lost():
    (part,) = split(("x", "a", "b", 1), (None, "b", "c", 2)).values()
    with pytest.raises(BadInputError, match="row 1: column owner names no site"):
        triples(part)
    assert [batch.skipped for batch in part.batches(True)] == [1]


def test_a_file_is_split_by_name_or_position_unless_it_has_no_rows(tmp_path):
    path = tmp_path / "all.csv"
    path.write_text("x,a,b,1\ny,b,c,2\n")
    assert [part.name for part in open_sources(path, ReadOptions(split_by="1"))] == ["x", "y"]
    path.write_text("owner,u,v,w\n")
    with pytest.raises(BadInputError, match="no rows to split by"):
        open_sources(path, ReadOptions(split_by="Owner"))
