import gzip
import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from coordinator import store as coordinator_store
from coordinator.reports import render
from fedmst import BadInputError
from site_agent.state import store as site_store
from tests.promises.stored import FILES, contents

FORMATS = sorted(Path(__file__).with_name("state").iterdir(), key=lambda path: int(path.name))


def unpack(stored, folder):
    for owner, file in FILES.items():
        (folder / owner).mkdir()
        (folder / owner / file).write_bytes(gzip.decompress((stored / f"{file}.gz").read_bytes()))
    return json.loads(gzip.decompress((stored / "contents.json.gz").read_bytes()))


def as_then(now, then):
    """The value as it is read now, without the fields that have been added since."""
    if isinstance(then, dict):
        return {key: as_then(now[key], value) for key, value in then.items()}
    if isinstance(then, list):
        return [as_then(*pair) for pair in zip(now, then, strict=True)]
    return now


def revisions(folder):
    for owner, file in FILES.items():
        with closing(sqlite3.connect(folder / owner / file)) as db:
            yield db.execute("SELECT version_num FROM alembic_version").fetchall()


@pytest.mark.parametrize("stored", FORMATS, ids=lambda path: path.name)
def test_state_of_each_format_opens_whole(stored, tmp_path):
    then = unpack(stored, tmp_path)
    assert all(then.values())
    assert as_then(contents(tmp_path), then) == then
    with closing(coordinator_store.RunStore(tmp_path / "hub")) as store:
        assert all(run["id"] in render(store.load(run["id"]), "html") for run in then["runs"])


def test_the_latest_format_is_the_one_written_and_has_the_tables_that_the_code_uses(tmp_path):
    unpack(FORMATS[-1], tmp_path)
    before = list(revisions(tmp_path))
    contents(tmp_path)
    assert list(revisions(tmp_path)) == before, "add a folder with tests.promises.stored"
    for (owner, file), store in zip(FILES.items(), (coordinator_store, site_store), strict=True):
        engine = sa.create_engine(f"sqlite:///{tmp_path / owner / file}", poolclass=sa.NullPool)
        with engine.connect() as db:
            assert compare_metadata(MigrationContext.configure(db), store.tables) == []


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE alembic_version SET version_num = 'later'", "a later version"),
        (None, "not a database"),
    ],
)
def test_state_that_cannot_be_opened_is_refused_and_left_alone(tmp_path, damage, cause):
    unpack(FORMATS[-1], tmp_path)
    file = tmp_path / "hub" / FILES["hub"]
    if damage:
        with closing(sqlite3.connect(file)) as db, db:
            db.execute(damage)
    else:
        file.write_text("something else entirely" * 10)
    before = file.read_bytes()
    with pytest.raises(BadInputError, match=cause):
        coordinator_store.RunStore(tmp_path / "hub")
    assert file.read_bytes() == before


def test_the_latest_format_has_deltas_to_hold_their_form_fixed(tmp_path):
    unpack(FORMATS[-1], tmp_path)
    for owner, file in FILES.items():
        with closing(sqlite3.connect(tmp_path / owner / file)) as db:
            assert db.execute("SELECT count(base) FROM packings").fetchone()[0]


KILLED_MIGRATION = """
import itertools, os, pathlib, shutil, signal, sys
import alembic.command, sqlalchemy as sa
from coordinator.store import RunStore
from site_agent.state.store import open_database

def open_and_die(folder, statements):
    counter = itertools.count(1)

    @sa.event.listens_for(sa.Engine, "after_cursor_execute")
    def count(connection, cursor, statement, *_):
        if not statement.startswith(("PRAGMA", "SELECT")) and next(counter) == statements:
            os.kill(os.getpid(), signal.SIGKILL)

    RunStore(folder / "hub"), open_database(folder / "s0")
    os._exit(0)

whole = pathlib.Path(sys.argv[1])
for statements in itertools.count(1, 3):
    folder = shutil.copytree(whole, whole.with_name(f"killed after {statements}"))
    if not os.waitpid(os.fork() or open_and_die(folder, statements), 0)[1]:
        break
"""


@pytest.mark.parametrize("stored", FORMATS[:-1], ids=lambda path: path.name)
def test_a_migration_that_is_killed_at_any_point_loses_nothing(stored, tmp_path):
    (whole := tmp_path / "whole").mkdir()
    then = unpack(stored, whole)
    subprocess.run([sys.executable, "-c", KILLED_MIGRATION, whole], check=True)
    folders = list(tmp_path.glob("killed*"))
    assert len(folders) > 6
    for folder in folders:
        assert as_then(contents(folder), then) == then


@pytest.mark.parametrize("stored", FORMATS, ids=lambda path: path.name)
def test_runs_of_each_format_are_pruned_one_by_one_and_the_rest_stay_whole(stored, tmp_path):
    unpack(stored, tmp_path)
    whole = contents(tmp_path)
    with closing(site_store.open_database(tmp_path / "s0")) as database:
        for left in reversed(range(len(whole["audit"]))):
            with database.transaction() as db:
                oldest = site_store.audit.c.run.startswith(whole["audit"][left]["run"])
                db.execute(site_store.audit.update().values(time=time.time()).where(~oldest))
                db.execute(site_store.audit.update().values(time=0).where(oldest))
            assert site_store.prune(database, 1)
            now = contents(tmp_path)
            assert now["shares"] == whole["shares"][: len(now["shares"])]
            assert replies(now["messages"]) == replies(whole["messages"][:left])
        with database.reading() as db:
            assert db.exec_driver_sql("SELECT count(*) FROM blobs").scalar() == 0


def replies(runs):
    return [[message["reply"] for message in messages] for messages in runs]


def test_what_a_site_of_release_0_2_writes_after_the_migration_outlives_older_runs(tmp_path):
    unpack(FORMATS[1], tmp_path)
    with (
        closing(sqlite3.connect(tmp_path / "s0" / FILES["s0"])) as still_running,
        closing(site_store.open_database(tmp_path / "s0")) as database,
    ):
        site = site_store.SiteStore(database, "s0")
        share = site.share(None)
        expected = share.named_edges(), [entry.reply.data for entry in site.entries(share.run)]
        with still_running:
            for table, columns in (
                ("audit", "site, step, asker, kind, query, reply, failed, new_edges, shown"),
                ("shares", "site, problem, edges, names"),
            ):
                again = f"SELECT 'again', ?, {columns} FROM {table} WHERE run = ?"
                insert = f"INSERT INTO {table} (run, time, {columns}) {again}"
                still_running.execute(insert, (time.time(), share.run))
            still_running.execute("UPDATE audit SET time = 0 WHERE run != 'again'")
        assert site_store.prune(database, 1)
        found = site.share("again").named_edges(), [e.reply.data for e in site.entries("again")]
        assert found == expected
