import gzip
import json
import sqlite3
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
    """Today's value without the fields that have been added since."""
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
    with closing(coordinator_store.Store(tmp_path / "hub")) as store:
        assert all(run["id"] in render(store.load(run["id"]), "html") for run in then["runs"])


def test_the_latest_format_is_todays_and_has_the_tables_that_the_code_uses(tmp_path):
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
        coordinator_store.Store(tmp_path / "hub")
    assert file.read_bytes() == before
