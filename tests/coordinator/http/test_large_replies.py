"""A run with many edges is streamed, and its edges can be fetched as a file."""

import io
import json
import tracemalloc
from datetime import date
from itertools import pairwise

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from coordinator.downloads import binary, text
from coordinator.http import replies
from coordinator.records import Result, Run
from fedmst import BadInputError, Client, Mst, client
from fedmst.export.output import Output
from site_protocol.wire.encoding import ARROW, decode, table_from_bytes
from tests.coordinator.console.serving import coordinator
from tests.federations import Edge

NAMES = ['é"\n', "=1+1", "a,b", *map(str, range(400))]
LINE = [Edge("s0", a, b, i / 7) for i, (a, b) in enumerate(pairwise(NAMES))]


@pytest.fixture(scope="module")
def hub():
    with coordinator({"s0": LINE}) as running:
        running.run = running.ask(collect=True)
        yield running


@pytest.fixture
def small_pieces(monkeypatch):
    for module, name in (replies, "BATCH_ROWS"), (text, "BATCH_ROWS"), (binary, "ROW_GROUP"):
        monkeypatch.setattr(module, name, 100)
    monkeypatch.setattr(binary, "PIECE_BYTES", 1000)


@pytest.mark.parametrize("accept", ["*/*", ARROW])
def test_a_streamed_run_is_the_same_run(hub, request, accept):
    whole = hub.get(f"/v1/runs/{hub.run}", headers={"accept": accept})
    request.getfixturevalue("small_pieces")
    streamed = hub.get(f"/v1/runs/{hub.run}", headers={"accept": accept})
    assert "content-length" in whole.headers and "content-length" not in streamed.headers
    assert streamed.headers["content-type"] == whole.headers["content-type"]
    read = json.loads if accept == "*/*" else lambda body: decode(Run, body)
    assert read(streamed.content) == read(whole.content)


def test_edges_come_in_each_format(hub, small_pieces, tmp_path):
    edges = decode(Run, hub.get(f"/v1/runs/{hub.run}").content).to_arrow()
    files = {f: hub.get(f"/v1/runs/{hub.run}/edges?format={f}") for f in replies.EDGE_MEDIA_TYPES}
    assert table_from_bytes(files["arrow"].content) == edges
    assert pyarrow.parquet.read_table(io.BytesIO(files["parquet"].content)) == edges
    Output(str(tmp_path / "tree.csv")).write(edges)
    assert files["csv"].content == (tmp_path / "tree.csv").read_bytes()
    assert files["csv"].headers["content-type"].startswith("text/csv")


def test_edges_that_are_not_there_are_refused_with_the_cause(hub):
    uncollected = hub.get(f"/v1/runs/{hub.ask()}/edges")
    assert uncollected.is_client_error and "no collected edges" in uncollected.json()["detail"]
    assert hub.get("/v1/runs/none/edges").status_code == 404
    assert "'parquet'" in hub.get(f"/v1/runs/{hub.run}/edges?format=xml").json()["detail"]
    for unobeyed in "site=north", "format=csv&format=arrow":
        assert hub.get(f"/v1/runs/{hub.run}/edges?{unobeyed}").status_code == 422


def test_the_client_fetches_many_edges_apart(hub, monkeypatch):
    with Client(hub.url) as asker:
        inline, paths = asker.get(hub.run), []
        asker._http.event_hooks["request"].append(lambda sent: paths.append(sent.url.path))
        monkeypatch.setattr(client, "INLINE_EDGES", 100)
        assert asker.get(hub.run) == inline
        assert paths == [f"/v1/runs/{hub.run}", f"/v1/runs/{hub.run}/edges"]
        assert asker.solve(Mst()).to_arrow() == asker.edges(hub.run) == inline.to_arrow()
        with pytest.raises(BadInputError, match="no collected edges"):
            asker.edges(hub.ask())
    assert hub.get(f"/v1/runs/{hub.run}?inline_edges=0").json()["result"]["edges"] is None


def test_further_columns_of_any_type_are_spelled_as_in_a_short_run():
    further = {
        "built": [True, None],
        "break_even": [None, 2.0],
        "attributes": [{"laid": date(1999, 1, 2), "tags": ["x"]}, None],
    }
    usual = {
        "source": ["a", "b"],
        "target": ["b", "c"],
        "weight": [str(2**70), "1"],
        "id": [7, None],
    }
    result = Result(edges=pa.table(usual | further))
    spelled = json.loads(b"[" + b"".join(text.json_pieces(result.edges, ",")) + b"]")
    assert spelled == json.loads(result.model_dump_json())["edges"]
    read = pyarrow.csv.read_csv(io.BytesIO(b"".join(text.csv_pieces(result.edges))))
    assert read.select(["built", "break_even"]) == result.edges.select(["built", "break_even"])


def test_an_arrow_stream_is_never_held_whole():
    table = pa.table({"weight": pa.repeat(1.5, 4_000_000)})
    tracemalloc.start()
    try:
        size = sum(map(len, binary.arrow_pieces(table)))
        assert tracemalloc.get_traced_memory()[1] < size / 4
    finally:
        tracemalloc.stop()


def test_a_metric_says_whether_each_site_is_up(hub):
    assert 'fedmst_site_up{site="s0"} 1.0' in hub.get("/metrics").text
    hub.wires["s0"].cut = True
    try:
        assert 'fedmst_site_up{site="s0"} 0.0' in hub.get("/metrics").text
    finally:
        hub.wires["s0"].cut = False
