"""No copy of the owner's rows stays in TMPDIR after kill -9."""

import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager

import psutil
import pytest

from site_agent.sources.sql import spool
from tests.site_agent.sources.sql.reading import read

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups and file locks")

HOLDER = """
import sys
from pathlib import Path
from site_agent.sources.sql.sqlite import copies, files
path = Path(sys.argv[1])
with copies.private_copy(path, files.file_state(path), 30):
    input()
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def path(tmp_path):
    with closing(sqlite3.connect(tmp_path / "roads.db")) as owner:
        owner.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edges AS SELECT 1 u, 2 v, 3 w")
    return tmp_path / "roads.db"


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def holding_a_copy(path, scratch):
    """A process, in a group of its own, that has begun a copy and will not get to open it."""
    command = [sys.executable, "-c", HOLDER, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as site:
        try:
            wait_until(lambda: list(scratch.glob("*/copy.db")))
            yield site
        finally:
            site.kill()


def test_the_copy_of_a_killed_site_is_removed_at_once(path, scratch):
    with holding_a_copy(path, scratch) as site:
        os.killpg(site.pid, signal.SIGKILL)
        wait_until(lambda: not list(scratch.iterdir()))


def test_a_copy_whose_copier_died_too_is_removed_at_the_next_start(path, scratch):
    with holding_a_copy(path, scratch) as site:
        (copier,) = psutil.Process(site.pid).children()
        assert read(path) == [("1", "2", 3)]
        assert list(scratch.glob("*/copy.db"))  # That one is in use.
        site.send_signal(signal.SIGSTOP)
        copier.kill()
    assert list(scratch.glob("*/copy.db"))
    assert read(path) == [("1", "2", 3)]
    assert not list(scratch.iterdir())


def test_only_old_copies_of_earlier_releases_are_swept(path, scratch):
    files = {
        "fedmst-left0001/copy.db": 0,
        "fedmst-inuse001/copy.db": time.time(),
        "fedmst-backups/copy.db": 0,
        "fedmst-mixed001/copy.db": 0,
        "fedmst-mixed001/notes.txt": 0,
    }
    for name, modified in files.items():
        (scratch / name).parent.mkdir(exist_ok=True)
        (scratch / name).touch()
        os.utime(scratch / name, (modified, modified))
    read(path)
    assert {str(file.relative_to(scratch)) for file in scratch.glob("*/*")} == set(list(files)[1:])


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_copy_or_a_spool_that_is_being_read_has_no_name(
    path, scratch, source, monkeypatch, journal
):
    monkeypatch.setattr(spool, "MEMORY", 0)
    with closing(sqlite3.connect(path)) as owner:
        owner.execute(f"PRAGMA journal_mode = {journal}")
    with closing(source(path).batches(False)) as batches:
        next(batches)
        assert not list(scratch.iterdir())
