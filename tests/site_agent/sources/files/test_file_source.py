import bz2
import gzip
import lzma
import os
import sqlite3
import tarfile
from contextlib import closing

import pytest

from site_agent.sources import open_source
from site_agent.sources.files import source as file_source
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import read, refusal

CONTENT = b"u,v,w\na,b,1\n"
EDGES = [("a", "b", 1)]


@pytest.mark.parametrize(("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_compressed_files_are_read_unless_cut_short(save, module, suffix):
    packed = module.compress(CONTENT)
    path = save(packed, f"north.csv.{suffix}")
    assert (open_source(path).name, read(path)) == ("north", EDGES)
    assert "cut short" in refusal(save(packed[:-5], path.name))


def test_an_archive_is_not_taken_for_text(save, tmp_path):
    with tarfile.open(tmp_path / "edges.tar.gz", "w:gz", format=tarfile.GNU_FORMAT) as archive:
        archive.add(save("a,b,1\nb,c,2\n"), "edges.csv")
    assert "archive" in refusal(tmp_path / "edges.tar.gz")


@pytest.mark.parametrize("name", ["roads.db", "a b?c#d%20é.csv"])
def test_an_sqlite_file_is_a_database_whatever_its_name(tmp_path, name):
    with closing(sqlite3.connect(tmp_path / name)) as database:
        database.execute("CREATE TABLE edges AS SELECT 'a' AS u, 'b' AS v, 1 AS w")
    assert read(tmp_path / name) == EDGES


@pytest.mark.parametrize(
    ("location", "cause"),
    [
        ("nowhere.csv", "there is no file"),
        ("", "empty"),
        (os.devnull, "not a regular file"),
        ("x" * 5000, "too long"),
        ("postgresql:/me:secret@db/roads", "neither a file nor a URL"),
        ("host=db password=secret", "neither a file nor a URL"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_file_is_refused_without_its_password(location, cause):
    assert cause in refusal(location)


def test_a_query_is_not_ignored_in_silence(save, caplog):
    assert read(save(CONTENT), query="SELECT * FROM edges WHERE w > 1") == EDGES
    assert "--query is for databases" in caplog.text


@pytest.mark.parametrize("replaced", [False, True])
def test_the_version_changes_though_size_and_time_do_not(tmp_path, replaced):
    path, new = tmp_path / "edges.csv", tmp_path / ("new" if replaced else "edges.csv")
    path.write_bytes(CONTENT)
    source, status = open_source(path), path.stat()
    before = source.version()
    assert before is not None and source.version() == before
    new.write_bytes(CONTENT.replace(b"1", b"2"))
    os.utime(new, ns=(status.st_atime_ns, status.st_mtime_ns))
    new.replace(path)
    assert source.version() != before


def test_a_file_that_is_gone_or_too_large_to_hash_has_no_version(save, monkeypatch):
    path = save(CONTENT)
    source = open_source(path)
    path.unlink()
    assert source.version() is None
    save(CONTENT)
    monkeypatch.setattr(file_source, "HASH_LIMIT", 5)
    assert source.version() is None


def test_a_file_that_is_written_while_it_is_read_is_refused(save):
    batches = open_source(save(CONTENT)).batches(True)
    next(batches)
    save(CONTENT + b"b,c,2\n")
    with pytest.raises(BadInputError, match="changed while it was being read"):
        list(batches)
