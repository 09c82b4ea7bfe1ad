"""Whatever a site does with an SQLite file, its owner can go on as if it were not there."""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from unittest import mock

import psutil
import pytest

from site_agent.sources.sql.sqlite import access
from site_agent.sources.sql.sqlite import database as sqlite
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import BOTH_PATHS, failure, read


def owner_of(path, weight=None, rows=1):
    """The owner's connection, to a new database in WAL mode if a weight is given."""
    owner = sqlite3.connect(path, timeout=0, isolation_level=None)
    if weight is not None:
        owner.executescript(
            f"""PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; CREATE TABLE edges (u, v, w);
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})
            INSERT INTO edges SELECT i, i + 1, {weight} FROM n"""
        )
    return closing(owner)


def run_on(edges):
    """What a site does with its source in one run. Gives the distinct weights."""
    edges.version()
    weights = {weight for *_, weight in triples(edges)}
    edges.version()
    return weights


@pytest.fixture
def path(tmp_path):
    return tmp_path / "roads.db"


@pytest.fixture(params=["copied", "in place"])
def any_size(request, monkeypatch):
    if request.param == "in place":
        monkeypatch.setattr(access, "COPIED_BYTES", 0)


@pytest.mark.parametrize("options", ["", "?locking=on"])
def test_after_a_run_the_owner_can_copy_and_replace_the_file(path, tmp_path, source, options):
    edges = source(f"sqlite:///{path}{options}")
    with owner_of(path, 1) as owner:
        assert run_on(edges) == {1}
        owner.execute("UPDATE edges SET w = 2")
    assert not [file for file in psutil.Process().open_files() if path.name in file.path]
    assert read(shutil.copy(path, tmp_path / "backup.db")) == [("1", "2", 2)]
    with owner_of(tmp_path / "new.db", 3, rows=5000):
        pass
    (tmp_path / "new.db").replace(path)
    assert run_on(edges) == {3}
    with owner_of(path) as owner:
        assert owner.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert owner.execute("PRAGMA journal_mode = DELETE").fetchall() == [("delete",)]


@pytest.mark.usefixtures("small_batches", "any_size")
def test_even_during_a_read_the_owner_s_last_connection_folds_the_log_in(path, source):
    with owner_of(path, 1, rows=2000) as owner:
        batches = source(path).batches(False)
        next(batches)
        owner.execute("UPDATE edges SET w = 2")
    assert list(path.parent.iterdir()) == [path]
    assert {w for batch in batches for w in batch.edges["weight"].to_pylist()} == {1}


@pytest.mark.usefixtures("any_size")
def test_no_file_is_made_beside_the_database_and_no_copy_is_left(
    path, source, tmp_path_factory, monkeypatch
):
    scratch = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with owner_of(path, 1):
        pass
    before = path.read_bytes(), path.parent.stat().st_mtime_ns
    edges = source(path, version_query="SELECT sum(w) FROM edges")
    assert run_on(edges) == run_on(source(path)) == {1} and edges.describe().format == "SQLite"
    assert (path.read_bytes(), path.parent.stat().st_mtime_ns) == before
    assert not list(scratch.iterdir())


def test_a_log_that_a_crashed_owner_left_is_read_and_not_touched(path):
    code = (
        "import os, sqlite3, sys; owner = sqlite3.connect(sys.argv[1], isolation_level=None); "
        "owner.execute('UPDATE edges SET w = 2'); os._exit(0)"
    )
    with owner_of(path, 1):
        pass
    subprocess.run([sys.executable, "-c", code, path], check=True)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert len(before) == 3 and read(path) == [("1", "2", 2)]
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@BOTH_PATHS
def test_a_read_in_place_that_a_checkpoint_spoils_starts_again(path, monkeypatch, source, way):
    def spoilt(*arguments):
        for batch in columns(*arguments):
            yield batch
            if not written:
                with owner_of(path) as owner:
                    written.append(owner.execute("UPDATE edges SET w = 2"))

    written, columns = [], sqlite._read_columns
    monkeypatch.setattr(access, "COPIED_BYTES", 0)
    monkeypatch.setattr(sqlite, "_read_columns", spoilt)
    with owner_of(path, 1, rows=2000):
        pass
    assert [weight for *_, weight in triples(source(path, **way))] == [2] * 2000


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("between", ["pass", "owner.close(); owner = connect()"])
def test_each_read_beside_a_busy_writer_is_one_state_and_no_older_than_the_last(
    path, source, between
):
    code = f"""if True:
        import itertools, sqlite3, sys
        def connect():
            owner = sqlite3.connect(sys.argv[1], timeout=0, isolation_level=None)
            owner.executescript("PRAGMA synchronous = OFF; PRAGMA wal_autocheckpoint = 40")
            return owner
        owner = connect()
        for weight in itertools.count(2):
            owner.execute("UPDATE edges SET w = ?", [weight])
            {between}"""
    with owner_of(path, 1, rows=3000):
        pass
    edges, seen = source(path), []
    with subprocess.Popen([sys.executable, "-c", code, path]) as writer:
        try:
            while len(set(seen)) < 8 and writer.poll() is None:
                (weight,) = run_on(edges)
                seen.append(weight)
            assert writer.poll() is None  # With no busy timeout, any wait would have ended it.
        finally:
            writer.kill()
    assert seen == sorted(seen)


def test_locking_is_refused_where_it_could_lock_the_owner_out(path, monkeypatch):
    with owner_of(path, 1):
        pass
    monkeypatch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
    assert "another account" in failure(f"sqlite:///{path}?locking=on")
    assert read(path) == [("1", "2", 1)]
    assert list(path.parent.iterdir()) == [path]


def test_a_copy_never_fills_the_disk(path):
    with owner_of(path, 1), mock.patch.object(shutil, "disk_usage") as usage:
        usage.return_value.free = 1000
        assert "TMPDIR" in failure(path)


def test_a_refused_row_ends_the_read_though_the_error_is_kept(path, source):
    with owner_of(path, "NULL", rows=10), pytest.raises(BadInputError) as kept:
        triples(source(f"sqlite:///{path}?locking=on"))
    assert kept.value.__traceback__ and not Path(f"{path}-wal").exists()


def test_a_duckdb_file_is_neither_created_nor_written_to(tmp_path, source):
    duckdb = pytest.importorskip("duckdb")
    path = tmp_path / "roads.duckdb"
    assert "there is no file" in failure(f"duckdb:///{path}")
    assert not path.exists()
    with duckdb.connect(path) as owner:
        owner.execute("CREATE SEQUENCE s; CREATE TABLE edges AS SELECT 'a' u, 'b' v, 1 w")
    before = path.read_bytes()
    assert read(f"duckdb:///{path}") == [("a", "b", 1)]
    failure(f"duckdb:///{path}", Exception, query="SELECT u, v, nextval('s') AS w FROM edges")
    assert path.read_bytes() == before


def test_a_duckdb_table_in_another_schema_is_offered_and_read(tmp_path):
    duckdb = pytest.importorskip("duckdb")
    url = f"duckdb:///{tmp_path / 'net.duckdb'}"
    with duckdb.connect(tmp_path / "net.duckdb") as owner:
        owner.execute("CREATE SCHEMA gis; CREATE TABLE gis.edges AS SELECT 'a' u, 'b' v, 1 w")
        owner.execute("CREATE TABLE towns (name TEXT)")
    assert "choose one of 'gis.edges', 'towns' with --table" in failure(url)
    assert read(url, table="gis.edges") == [("a", "b", 1)]
