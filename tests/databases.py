"""Empty databases of each kind, for any test.

Import the fixtures `new_database` and `database` into a test module. PostgreSQL and MySQL are the
servers that FEDMST_TEST_POSTGRES and FEDMST_TEST_MYSQL name, as `source .ci/databases` sets them.
The latter is MariaDB there. Tests of what differs ask for both of MYSQLS, whose `kind` is "mysql".
"""

import atexit
import os
import secrets
from contextlib import ExitStack
from functools import cache

import pytest
import sqlalchemy as sa

KINDS = ("sqlite", "postgres", "mysql")
SERVERS = KINDS[1:]
MYSQLS = ("mysql", "oracle_mysql")

_DRIVERS = {"sqlite": "sqlite", "postgres": "postgresql+psycopg", "mysql": "mysql+pymysql"}


def on(*kinds):
    """Run a test with a `database` of these kinds only."""
    return pytest.mark.parametrize("database", kinds, indirect=True)


class Database:
    """A database as its owner has it. `url` is what a site is given."""

    def __init__(self, kind, url, cleanup, engine=None):
        self.kind, self.url, self._cleanup = kind, url, cleanup
        self.engine = engine or _engine(kind, url)
        if engine is None:
            cleanup.callback(self.engine.dispose)

    def run(self, *statements):
        """Commit statements, with "names" quoted so everywhere. Gives the last one's rows."""
        with self.engine.begin() as connection:
            for statement in statements:
                result = connection.exec_driver_sql(statement, None, {"no_parameters": True})
            return [tuple(row) for row in result] if result.returns_rows else None

    def create(self, rows=(), names="TEXT", weights="DOUBLE PRECISION", table="edges"):
        """Make a table of (source, target, weight) rows. Gives the database's URL."""
        self.run(f"CREATE TABLE {table} (source {names}, target {names}, weight {weights})")
        self.insert(rows, table)
        return self.url

    def insert(self, rows, table="edges"):
        rows = [tuple(row) for row in rows]
        if rows:
            marks = ", ".join(["?" if self.kind == "sqlite" else "%s"] * len(rows[0]))
            with self.engine.begin() as connection:
                connection.exec_driver_sql(f"INSERT INTO {table} VALUES ({marks})", rows)

    def tables(self):
        return sorted(sa.inspect(self.engine).get_table_names())

    def schema(self, name):
        """Make another schema, whose name starts so. Gives its whole name."""
        name = f"{name}{secrets.token_hex(4)}"
        self.run(f'CREATE SCHEMA "{name}"')
        cascade = " CASCADE" if self.kind == "postgres" else ""
        self._cleanup.callback(self.run, f'DROP SCHEMA "{name}"{cascade}')
        return name

    def account(self, *grants, password="reader's p@ss/word"):
        """The URL for a new account with just these rights, such as "SELECT ON edges"."""
        user = f"reader_{secrets.token_hex(4)}"
        quoted = password.replace("'", "''")
        if self.kind == "postgres":
            self.run(f"CREATE USER {user} PASSWORD '{quoted}'")
            self._cleanup.callback(self.run, f"DROP OWNED BY {user}", f"DROP USER {user}")
            grants = (*grants, f"USAGE ON SCHEMA {self.run('SELECT current_schema')[0][0]}")
        else:
            self.run(f"CREATE USER {user} IDENTIFIED BY '{quoted}'")
            self._cleanup.callback(self.run, f"DROP USER {user}")
        self.run(*(f"GRANT {grant} TO {user}" for grant in grants))
        return sa.make_url(self.url).set(username=user, password=password).render_as_string(False)


@pytest.fixture
def new_database(tmp_path, unavailable, monkeypatch):
    """Make an empty database of one of the KINDS, which is dropped after the test."""

    def make(kind):
        name = f"fedmst_{secrets.token_hex(6)}"
        if kind == "sqlite":
            return Database(kind, f"sqlite:///{tmp_path / name}.db", cleanup)
        variable = f"FEDMST_TEST_{kind.upper()}"
        if not os.environ.get(variable):
            unavailable(f"{variable} names no server; run `source .ci/databases`")
        kind = kind.removeprefix("oracle_")
        if kind == "mysql":  # PyMySQL would load all the system's authorities for each connection.
            monkeypatch.setattr("pymysql.connections.SSL_ENABLED", False)
        url = sa.make_url(os.environ[variable])
        server = Database(kind, url, cleanup, _server_engine(kind, url))
        # A schema is a database in MySQL, and far quicker to make than one in PostgreSQL.
        if kind == "postgres":
            url = url.update_query_dict({"options": f"-csearch_path={server.schema(name)}"})
        else:
            url = url.set(database=server.schema(name))
        return Database(kind, url.render_as_string(hide_password=False), cleanup)

    with ExitStack() as cleanup:
        yield make


@pytest.fixture(params=KINDS)
def database(request, new_database):
    """An empty database of each kind in turn."""
    return new_database(request.param)


@cache
def _server_engine(kind, url):
    engine = _engine(kind, url)
    atexit.register(engine.dispose)
    return engine


def _engine(kind, url):
    settings = "SET sql_mode = CONCAT(@@sql_mode, ',ANSI_QUOTES'), lock_wait_timeout = 20"
    # A prepared statement would keep the types of a table that has since been made again.
    arguments = {"mysql": {"init_command": settings}, "postgres": {"prepare_threshold": None}}
    url = sa.make_url(url).set(drivername=_DRIVERS[kind])
    pool = sa.NullPool if kind == "sqlite" else sa.QueuePool
    return sa.create_engine(url, connect_args=arguments.get(kind, {}), poolclass=pool)


@pytest.fixture
def postgis(unavailable):
    """An empty PostgreSQL database with PostGIS, which cannot be had for one schema alone."""
    if not os.environ.get("FEDMST_TEST_POSTGRES"):
        unavailable("FEDMST_TEST_POSTGRES names no server; run `source .ci/databases`")
    url, name = sa.make_url(os.environ["FEDMST_TEST_POSTGRES"]), f"fedmst_{secrets.token_hex(6)}"
    server = _server_engine("postgres", url).execution_options(isolation_level="AUTOCOMMIT")
    with ExitStack() as cleanup:
        owner = Database("postgres", url, cleanup, server)
        if not owner.run("SELECT 1 FROM pg_available_extensions WHERE name = 'postgis'"):
            unavailable("the PostgreSQL server has no PostGIS; run `source .ci/databases`")
        owner.run(f"CREATE DATABASE {name}")
        cleanup.callback(owner.run, f"DROP DATABASE {name} WITH (FORCE)")
        made = Database("postgres", url.set(database=name).render_as_string(False), cleanup)
        made.run("CREATE EXTENSION postgis")
        yield made
