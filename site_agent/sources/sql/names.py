"""The names of databases and tables, as owners type them and as messages show them."""

import re
from collections.abc import Sequence

import sqlalchemy as sa

from site_agent.redaction import redact


def place_of(url: sa.URL) -> str:
    """The URL as messages show it: with its hosts, and without its password and other options."""
    plain = redact(url.set(drivername=url.get_backend_name(), query={}).render_as_string())
    hosts = url.normalized_query.get("host")
    return f"{plain} at {','.join(hosts)}" if hosts else plain


def matching_name(wanted: str, names: Sequence[str]) -> str | None:
    """The name that is spelled so, with quotes or without, or else the only one in another case."""
    for spelling in (wanted, unquoted(wanted)):
        if spelling in names:
            return spelling
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    return alike[0] if len(alike) == 1 else None


def unquoted(name: str) -> str:
    """A name without the double quotes or backticks that SQL may put around it."""
    quote = name[:1]
    if quote in ('"', "`") and re.fullmatch(f"{quote}([^{quote}]|{quote * 2})+{quote}", name):
        return name[1:-1].replace(quote * 2, quote)
    return name
