"""From a URL to the kind of database that it names."""

import re
from importlib import import_module
from urllib.parse import unquote, urlencode

import sqlalchemy as sa

from site_agent.redaction import has_secret, redact
from site_agent.sources.sql.database import Database
from site_protocol.errors import BadInputError

# MariaDB is reached as MySQL, whose dialect serves either server.
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mysql+pymysql",
}
_KINDS = {
    "sqlite": ("sqlite", "Sqlite"),
    "postgresql": ("postgres", "Postgres"),
    "mysql": ("mysql", "MySql"),
    "mariadb": ("mysql", "MySql"),
    "duckdb": ("duckdb", "DuckDb"),
}
_LIBPQ_HOSTS = re.compile(r"(?is)(postgres[\w+]*://(?:[^/]*@)?+)([^/?]*[,%][^/?]*)([^?]*)\??(.*)")


def open_database(url: str, writing: bool = False) -> Database:
    """The database at a URL, or at a path that ends as an SQLite file's does."""
    parsed = _parse(url)
    if parsed.get_backend_name() not in _KINDS:
        return Database(parsed, writing)
    module, name = _KINDS[parsed.get_backend_name()]
    kind: type[Database] = getattr(import_module(f"{__package__}.{module}"), name)
    return kind(parsed, writing)


def _parse(url: str) -> sa.URL:
    if ":/" not in url and url.lower().endswith((".db", ".sqlite", ".sqlite3")):
        return sa.URL.create("sqlite", database=url)
    if re.match(r"(?s)[\w+]+://[^:/]+:.*@.*@", url):
        # What follows the first @ would be taken for the host, and be sent to a name server.
        raise BadInputError(f"{redact(url)} has an @ too many; write one in a password as %40")
    try:
        parsed = sa.make_url(_with_hosts_as_options(url))
    except (sa.exc.ArgumentError, ValueError):
        raise BadInputError(
            "a database URL looks like postgresql://USER:PASSWORD@HOST:PORT/DATABASE "
            "or sqlite:///FILE"
        ) from None
    if parsed.get_backend_name() != "sqlite" and has_secret(f"{parsed.host} {parsed.database}"):
        # It would become the site's name, or be sent to a name server.
        raise BadInputError("the options of a database URL begin with ?, and are joined by &")
    scheme = parsed.drivername.lower()
    return parsed.set(drivername=_DRIVERS.get(scheme, scheme))


def _with_hosts_as_options(url: str) -> str:
    """A URL of libpq's with several hosts or a socket's folder, in the form that SQLAlchemy takes.

    `postgresql://a:1,b:2/db` becomes `postgresql:///db?host=a,b&port=1,2`.
    """
    found = _LIBPQ_HOSTS.fullmatch(url)
    if found is None:
        return url
    start, servers, database, options = found.groups()
    hosts, ports = [], []
    for server in servers.split(","):
        named = re.fullmatch(r"(?:\[(.+)\]|([^:]*))(?::(\d*))?", server)
        if named is None:
            raise ValueError("a host or a port cannot be read")
        hosts.append(unquote(named[1] or named[2]))
        ports.append(named[3] or "")
    where = {"host": ",".join(hosts)}
    if any(ports) or len(hosts) > 1:
        where["port"] = ",".join(ports)
    return f"{start}{database or '/'}?{urlencode(where)}&{options}".rstrip("&")
