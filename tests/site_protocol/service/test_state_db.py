"""A state database's log is copied into its file after a commit, and not while one waits."""

import shutil
import sqlite3
from contextlib import closing

from site_agent.state import store
from site_protocol.service import state_db
from tests.services.rig import eventually

LARGE = 20 << 20  # more than SQLite by itself would leave in the log


def keep_a_large_body(database):
    with database.transaction() as db:
        db.execute(store.tables.tables["blobs"].insert(), {"reference": b"a", "body": bytes(LARGE)})


def test_a_commit_is_safe_before_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(state_db, "CHECKPOINT_AFTER", 3600)
    with closing(store.open_database(tmp_path / "own")) as database:
        keep_a_large_body(database)
        assert (tmp_path / "own" / store.FILE).stat().st_size < LARGE
        shutil.copytree(tmp_path / "own", tmp_path / "as after a crash")
    with closing(sqlite3.connect(tmp_path / "as after a crash" / store.FILE)) as copy:
        assert copy.execute("SELECT length(body) FROM blobs").fetchall() == [(LARGE,)]
    assert (tmp_path / "own" / store.FILE).stat().st_size > LARGE


def test_the_checkpoint_follows_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(state_db, "CHECKPOINT_AFTER", 0.01)
    with closing(store.open_database(tmp_path)) as database:
        keep_a_large_body(database)
        assert eventually(lambda: (tmp_path / store.FILE).stat().st_size > LARGE)
