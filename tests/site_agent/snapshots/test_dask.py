"""A site whose table is read by a real Dask cluster of worker processes."""

import os
import signal
import time

import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa
from distributed import Client, LocalCluster, WorkerPlugin

import fedmst
from fedmst import BadInputError, SiteError
from site_agent.snapshots import dask as gathering
from tests import oracles
from tests.databases import database, new_database, on  # noqa: F401
from tests.federations import Edge, edges_of, table
from tests.services.proxy import unused_port
from tests.services.rig import random_sites, write_table

SITES = {"s0": random_sites(0, vertex_count=400, edge_count=18_000)["s0"]}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dask"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture
def scheduled(cluster, monkeypatch):
    monkeypatch.setenv("FEDMST_DASK_SCHEDULER", cluster.scheduler_address)
    monkeypatch.setenv("FEDMST_DASK_PARTITIONS", "8")
    return cluster


def test_parquet_files_give_the_same_edges(scheduled, tmp_path):
    for part in range(5):
        pq.write_table(table(SITES["s0"][part::5]), tmp_path / f"{part}.parquet")
    run = fedmst.solve({"s0": tmp_path}, fedmst.Mst(maximum=True))
    assert edges_of(run) == oracles.the_forest(SITES, maximum=True)
    assert run.disclosure.rows == len(SITES["s0"])


def test_workers_apply_conditions_before_they_drop_a_row(scheduled, tmp_path, monkeypatch):
    edges = table(SITES["s0"]).append_column("x", [[row % 7 for row in range(len(SITES["s0"]))]])
    pq.write_table(edges, path := tmp_path / "s0.parquet", row_group_size=500)
    listed = [{"source": edge.source, "target": edge.target} for edge in SITES["s0"][:9]]
    question = fedmst.Mst(where="x>3", built_where="x=6", ban=listed, avoid="v7", carry="x")
    on_cluster = fedmst.solve(path, question).result
    monkeypatch.delenv("FEDMST_DASK_SCHEDULER")
    assert on_cluster == fedmst.solve(path, question).result


def test_a_bad_row_on_a_worker_is_refused_or_counted(scheduled, tmp_path):
    url = write_table(tmp_path / "s0.db", [*SITES["s0"], Edge("s0", "a", "b", "heavy")])
    with pytest.raises(BadInputError, match=r"site s0: .*weight"):
        fedmst.solve(url)
    assert fedmst.solve(url, fedmst.Mst(skip_invalid=True)).result.skipped == 1


def test_key_ranges_give_the_same_edges_though_a_worker_is_killed_midway(scheduled, tmp_path):
    class KillOnce(WorkerPlugin):
        """The first worker that holds one part's forest and starts another task dies."""

        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **details):
            if finish == "executing" and self.worker.data and not witness.exists():
                witness.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    witness = tmp_path / "killed"
    with Client(scheduled, set_as_default=False) as client:
        client.register_plugin(KillOnce())
    run = fedmst.solve(write_table(tmp_path / "s0.db", SITES["s0"]))
    assert witness.exists()
    assert (edges_of(run), run.disclosure.rows) == (oracles.the_forest(SITES), len(SITES["s0"]))


@on("postgres")
@pytest.mark.parametrize("weight", [3, None])
def test_no_snapshot_outlasts_a_read_however_it_ends(scheduled, database, weight):  # noqa: F811
    database.create([("a", "b", 1), ("b", "c", weight)])
    url = database.account("SELECT ON edges")
    holding = (
        "SELECT count(*) FROM pg_stat_activity WHERE state <> 'idle' "
        f"AND usename = '{sa.make_url(url).username}'"
    )
    with fedmst.LocalFederation(url) as site:
        if weight:
            assert site.solve().result.total_weight == 4
        else:
            with pytest.raises(BadInputError):
                site.solve()
        deadline = time.monotonic() + 10
        while database.run(holding) != [(0,)] and time.monotonic() < deadline:
            time.sleep(0.01)
        assert database.run(holding) == [(0,)]


def test_a_scheduler_that_is_down_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "CONNECT_SECONDS", 0.2)
    with (
        unused_port() as holder,
        pytest.raises(SiteError, match="site s0: the Dask cluster failed"),
    ):
        monkeypatch.setenv("FEDMST_DASK_SCHEDULER", f"tcp://127.0.0.1:{holder.getsockname()[1]}")
        fedmst.solve(write_table(tmp_path / "s0.db", SITES["s0"][:5]))
