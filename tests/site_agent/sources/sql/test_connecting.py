"""URLs, drivers, passwords, and databases that are not there."""

import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import sqlalchemy as sa

from site_agent.redaction import redact
from site_agent.sources.sql import urls
from site_protocol.errors import BadInputError, SiteError
from tests.databases import SERVERS, on
from tests.site_agent.sources.sql.reading import failure, file_of, read

ROWS = [("a", "b", 1)]
SCHEMES = ("postgresql", "postgres", "mysql", "mariadb")


@pytest.fixture
def port():
    """A port of our own, at which nothing answers until it is told to listen."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def at(port, scheme):
    return f"{scheme}://me:secret@127.0.0.1:{port.getsockname()[1]}/roads"


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:secret@db:5432/x", "postgresql://me:***@db:5432/x"),
        ("north=mysql://me:a@b/c:d?e#f@db/x", "north=mysql://me:***@db/x"),
        ("mysql://me:a?pwd=b@db/x", "mysql://me:***@db/x"),
        ("postgresql://me@org:secret@db/x", "postgresql://me@org:***@db/x"),
        ("postgresql://db:5/x?password=a@b&user=me", "postgresql://db:5/x?password=***&user=me"),
        ("mssql+pyodbc:///?odbc_connect=PWD%3Da", "mssql+pyodbc:///?odbc_connect=***"),
        ("postgresql://me@db:5432/x", "postgresql://me@db:5432/x"),
        ("sqlite:///C:/data/a@b.db", "sqlite:///C:/data/a@b.db"),
        ("data/a:b@c.csv", "data/a:b@c.csv"),
    ],
)
def test_redact_hides_passwords_and_nothing_else(url, shown):
    assert redact(url) == shown


def test_redact_does_not_wait_for_sqlalchemy():
    code = "import sys, site_agent.redaction; sys.exit('sqlalchemy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_database_that_is_down_fails_only_when_it_is_read(source, port, scheme):
    assert source(at(port, scheme)).name == "roads"
    assert "cannot connect to" in failure(at(port, scheme), SiteError)


@pytest.mark.parametrize("scheme", ["postgresql", "mysql"])
def test_a_server_that_never_answers_is_given_up_on(port, scheme):
    port.listen()
    assert "time" in failure(at(port, scheme) + "?connect_timeout=1", SiteError)


@on("mysql")
def test_a_slow_query_outlasts_the_deadline_for_connecting(database):
    query = "SELECT source, target, weight + sleep(1.2) AS w FROM edges"
    assert read(database.create(ROWS) + "?connect_timeout=1", query=query) == ROWS


@on(*SERVERS)
def test_a_wrong_password_is_not_repeated(database):
    url = sa.make_url(database.url).set(password="wrong secret").render_as_string(False)
    assert "password" in failure(url, SiteError)


@on(*SERVERS)
def test_each_scheme_finds_its_driver(database):
    rest = database.create(ROWS).partition("://")[2]
    schemes = {
        "postgres": ("postgres", "postgresql+psycopg"),
        "mysql": ("mariadb", "mysql+pymysql"),
    }
    assert all(read(f"{scheme}://{rest}") == ROWS for scheme in schemes[database.kind])


@pytest.mark.parametrize(
    ("scheme", "module", "extra"),
    [("postgres", "psycopg", "postgres"), ("mariadb", "pymysql", "mysql")],
)
def test_a_missing_driver_names_the_extra(monkeypatch, port, scheme, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"fedmst[{extra}]" in failure(at(port, scheme))


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("nosuch://me:secret@{}/x", "no driver is known"),
        ("postgresql://me:secret@{}port/x", "a database URL looks like"),
        ("postgresql://me:top@secret@{}/x", "%40"),
        ("postgresql+psycopg_async://me:secret@{}/x", "asynchronous"),
        ("mysql://me:secret@{}", "names no database"),
        ("mysql://me:secret@{}/x?colour=red", "bad option"),
        ("mysql://me:secret@{}/x?connect_timeout=soon", "bad option"),
        ("mysql://me@{}/x&password=secret", "begin with ?"),
        ("postgresql://{}/x;user=me;password=secret", "begin with ?"),
        ("postgresql://me:secret@{}/x?columnar=maybe", "columnar=off"),
        ("secret user=me", "neither a file nor a URL"),
        ("sqlite://", "names a file"),
        ("sqlite://roads.db", "names a file"),
    ],
)
def test_a_bad_url_is_explained(port, url, cause):
    assert cause in failure(url.format(f"127.0.0.1:{port.getsockname()[1]}"))


@on("sqlite")
def test_a_dialect_that_we_know_nothing_of_is_read_plainly(database, monkeypatch):
    monkeypatch.setattr(urls, "_KINDS", {})
    assert read(database.create(ROWS)) == ROWS


def test_a_missing_sqlite_file_is_not_created(tmp_path, source):
    url = f"sqlite:///{tmp_path}/none.db"
    assert "there is no file" in failure(url)
    assert source(url).version() is None
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "edges.db").write_text("secret,b,1\n" * 100)
    assert "edges.db: file is not a database" in failure(f"sqlite:///{tmp_path}/edges.db")


def test_an_sqlite_file_is_read_by_its_path_and_left_as_it_was(tmp_path, source, monkeypatch):
    path = tmp_path / "50% a?b#c é.data"
    with closing(sqlite3.connect(path)) as owner:
        owner.execute("CREATE TABLE edges AS SELECT 'a' AS u, 'b' AS v, 1 AS w")
    before = path.read_bytes()
    monkeypatch.chdir(tmp_path)
    assert read(path) == read(path.name) == ROWS
    assert source(path).name == path.stem
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@on("sqlite")
def test_sqlite_s_own_uris_are_understood(database):
    path = sa.make_url(database.create(ROWS)).database
    assert read(f"sqlite:///file:{path}?mode=ro&uri=true&immutable=1") == ROWS


@on("sqlite")
def test_a_file_with_a_log_is_not_taken_for_immutable(database):
    with closing(sqlite3.connect(file_of(database))) as owner:
        owner.executescript("CREATE TABLE edges (u, v, w); PRAGMA journal_mode = WAL")
        owner.executescript("INSERT INTO edges VALUES (1, 2, 3)")
        assert "write-ahead log" in failure(database.url + "?immutable=1")


@on("sqlite")
def test_a_file_that_stays_locked_is_the_site_s_failure(database, source):
    with closing(sqlite3.connect(sa.make_url(database.create(ROWS)).database)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        assert "locked" in failure(database.url + "?timeout=0.01", SiteError)
        assert source(database.url).version() is None


@on("postgres")
def test_a_source_outlives_its_connections(database, source):
    database.create(ROWS)
    url = database.account("SELECT ON edges")
    edges = source(url)
    before = (list(edges.batches(False)), edges.version())
    user = sa.make_url(url).username
    database.run(
        f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '{user}'"
    )
    assert list(edges.batches(False)) == before[0]
    assert edges.version() not in (None, before[1])


def test_a_bad_version_query_is_named(database, source):
    with pytest.raises(BadInputError, match=r"--version-query.*nowhere"):
        source(database.create(), version_query="SELECT * FROM nowhere").version()
