"""Real servers as they are deployed: behind a pooler, with TLS, and at several addresses."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote

import pytest
import sqlalchemy as sa
import trustme

from site_agent.sources.sql.mysql import tls
from site_protocol.errors import SiteError
from tests.databases import on
from tests.services.proxy import unused_port
from tests.site_agent.sources.reading import triples
from tests.site_agent.sources.sql.reading import BOTH_PATHS, failure, read

ROWS = [("a", "b", 1)]


class Bouncer:
    """PgBouncer with a pool of one connection, for the alias `roads`."""

    def __init__(self, program, folder, server, mode, database):
        with unused_port() as holder:
            self.port = holder.getsockname()[1]
        self.file, self.server, self.mode = folder / "pgbouncer.ini", server, mode
        self.url = f"postgresql://{server.username}@127.0.0.1:{self.port}/roads"
        self.write(database)
        user = ["--user", "nobody"] if os.geteuid() == 0 else []
        self.process = subprocess.Popen([program, "--quiet", *user, self.file])
        while self.process.poll() is None and not self.listens():
            time.sleep(0.01)

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def write(self, database):
        at = self.server
        self.file.write_text(
            f"[databases]\nroads = host={at.host} port={at.port} dbname={database} "
            f"user={at.username} password={at.password}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nauth_type = any\n"
            f"unix_socket_dir =\npool_mode = {self.mode}\ndefault_pool_size = 1\n"
            "query_wait_timeout = 10\n"
        )
        self.file.chmod(0o644)


@pytest.fixture
def pooled(new_database, unavailable):
    """Make a database for each weight, and start PgBouncer on the first."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        unavailable("PgBouncer is not installed; run `source .ci/databases`")
    server = new_database("postgres").engine

    def start(mode, *weights):
        names = [f"fedmst_{secrets.token_hex(6)}" for _ in weights]
        owner = stack.enter_context(
            server.connect().execution_options(isolation_level="AUTOCOMMIT")
        )
        for name, weight in zip(names, weights, strict=True):
            owner.exec_driver_sql(f"CREATE DATABASE {name}")
            stack.callback(owner.exec_driver_sql, f"DROP DATABASE {name} WITH (FORCE)")
            url = server.url.set(database=name, query={})
            with sa.create_engine(url, poolclass=sa.NullPool).begin() as inside:
                inside.exec_driver_sql(
                    f"CREATE TABLE t AS SELECT 1 AS u, 2 AS v, {weight} AS w; "
                    "CREATE VIEW edges AS SELECT * FROM t"
                )
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        bouncer = Bouncer(program, folder, server.url, mode, names[0])
        stack.callback(bouncer.process.wait)
        stack.callback(bouncer.process.kill)
        return bouncer, names

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("mode", ["transaction", "session"])
def test_a_pool_of_one_connection_is_enough(pooled, source, mode):
    bouncer, _ = pooled(mode, 3)
    edges = source(bouncer.url, partition_by="u")
    assert edges.version() is not None
    assert triples(edges) == [("1", "2", 3)]
    (whole,) = edges.partitions(4)
    edges.close()
    assert triples(whole) == [("1", "2", 3)]
    assert read(bouncer.url, table="t") == [("1", "2", 3)]


@pytest.mark.parametrize("query", [None, "SELECT 1"])
def test_an_alias_that_is_pointed_at_another_database_changes_the_version(pooled, source, query):
    bouncer, names = pooled("transaction", 3, 300)
    edges = source(bouncer.url, version_query=query)
    before = edges.version()
    assert before is not None and triples(edges) == [("1", "2", 3)]
    bouncer.write(names[1])
    bouncer.process.send_signal(signal.SIGHUP)
    while triples(edges) != [("1", "2", 300)]:
        time.sleep(0.01)
    assert edges.version() != before


@on("postgres")
@BOTH_PATHS
def test_libpq_s_lists_of_hosts_and_socket_folders_are_understood(database, way):
    url = sa.make_url(database.create(ROWS))
    here = f"{url.host}:{url.port}"
    folder = quote(database.run("SHOW unix_socket_directories")[0][0], safe="")
    with unused_port() as holder:
        down = f"127.0.0.1:{holder.getsockname()[1]}"
        for hosts in f"{down},{here}", f"{here},[::1]:{url.port}", f"{folder}:{url.port}":
            assert read(database.url.replace(here, hosts), **way) == ROWS
        assert "127.0.0.1,127.0.0.1" in failure(
            database.url.replace(here, f"{down},{down}"), SiteError
        )


@on("postgres")
@BOTH_PATHS
@pytest.mark.parametrize(
    ("kind", "printed"),
    [
        ("inet", ("10.0.0.1", "2001:db8::/64")),
        ("cidr", ("10.0.0.1/32", "10.0.0.0/8")),
        ("macaddr", ("08:00:2b:01:02:03", "08:00:2b:01:02:04")),
        ("boolean", ("t", "f")),
        ("real", ("0.1", "7")),
        ("date", ("2026-01-02", "infinity")),
        ("timestamp", ("2026-01-02 03:04:05.5", "2026-01-02 00:00:00")),
        ("interval", ("1 day", "01:02:03")),
        ("bit(3)", ("001", "100")),
        ("int[]", ("{1,2}", "{}")),
        ("point", ("(1,2)", "(1.5,0)")),
        ("name", ("a", "b ")),
        ("oid", ("1", "4294967295")),
    ],
)
def test_a_postgres_name_is_what_psql_prints(database, way, kind, printed):
    database.create(names=kind)
    database.run("INSERT INTO edges VALUES ('{}', '{}', 1), (NULL, NULL, 1)".format(*printed))
    for url in database.url, f"{database.url}&columnar=off":
        assert read(url, skip_invalid=True, **way) == [(*printed, 1)]


@on("mysql")
@BOTH_PATHS
@pytest.mark.parametrize(
    ("kind", "printed"),
    [
        ("BINARY(4)", ("a", "bc")),
        ("VARBINARY(4)", ("a", "b ")),
        ("TIME", ("01:02:03", "-100:00:00")),
        ("DATETIME(1)", ("2026-01-02 03:04:05.5", "2026-01-02 00:00:00.0")),
        ("DATE", ("2026-01-02", "1000-01-01")),
        ("YEAR", ("2026", "1901")),
        ("FLOAT", ("0.1", "1234567")),
        ("INT(5) ZEROFILL", ("7", "123456")),
        ("ENUM('a', 'b')", ("a", "b")),
        ("SET('a', 'b')", ("a,b", "b")),
    ],
)
def test_a_mysql_name_is_what_its_client_prints_without_padding(database, way, kind, printed):
    url = database.create([(*printed, 1), (None, None, 1)], kind)
    assert read(url, skip_invalid=True, **way) == [(*printed, 1)]


@on("mysql")
def test_mysql_bits_are_numbers(database):
    assert read(database.create([(5, 200, 1)], "BIT(8)")) == [("5", "200", 1)]


@on("mysql")
@pytest.mark.parametrize(
    ("host", "options", "refusal"),
    [
        ("localhost", "ssl_ca={right}", None),
        ("localhost", "ssl_ca={right}&ssl_verify_identity=true", None),
        ("localhost", "ssl-ca={right}&ssl-mode=VERIFY_IDENTITY", None),
        ("127.0.0.1", "ssl_ca={right}&ssl-mode=verify_ca", None),
        ("127.0.0.1", "ssl_ca={right}&ssl_check_hostname=false", None),
        ("127.0.0.1", "ssl=true", None),
        ("127.0.0.1", "ssl-mode=REQUIRED", None),
        ("127.0.0.1", "ssl_ca={right}", "mismatch"),
        ("127.0.0.1", "ssl_ca={right}&ssl_verify_identity=true", "mismatch"),
        ("localhost", "ssl_ca={wrong}&ssl_verify_identity=true", "certificate verify failed"),
        ("localhost", "ssl_ca={wrong}&ssl_verify_cert=true", "certificate verify failed"),
        ("localhost", "ssl_ca={wrong}&ssl-mode=REQUIRED", "certificate verify failed"),
        ("localhost", "ssl_verify_identity=true", "certificate verify failed"),
    ],
)
def test_mysql_tls_checks_what_it_is_asked_to(
    database, unavailable, monkeypatch, tmp_path, host, options, refusal
):
    if not (right := os.environ.get("FEDMST_TEST_MYSQL_CA")):
        unavailable("FEDMST_TEST_MYSQL_CA names no certificate; run `source .ci/databases`")
    trustme.CA().cert_pem.write_to_path(wrong := tmp_path / "wrong.pem")
    database.create(ROWS)
    monkeypatch.setattr("pymysql.connections.SSL_ENABLED", True)
    url = f"{database.url.replace('127.0.0.1', host)}?{options.format(right=right, wrong=wrong)}"
    if refusal:
        assert refusal in failure(url, SiteError)
    else:
        cipher = "FROM information_schema.session_status WHERE variable_name = 'ssl_cipher'"
        assert read(url, query=f"SELECT 'a' u, 'b' v, variable_value <> '' w {cipher}") == ROWS


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("ssl-mode=always", "must be one of"),
        ("ssl=perhaps", "true or false"),
        ("ssl_ca=/no/such.pem", "ssl_ca"),
        ("ssl_disabled=true&ssl_verify_identity=true", "turned off"),
    ],
)
def test_a_bad_tls_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        tls.split(sa.make_url(f"mysql://me@db/roads?{options}"))
