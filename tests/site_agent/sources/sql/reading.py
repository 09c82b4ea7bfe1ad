"""Reading a database once, and hanging up."""

from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from site_agent.sources import ReadOptions, open_source
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import triples

BOTH_PATHS = pytest.mark.parametrize(
    "way", [{}, {"query": "SELECT * FROM edges"}], ids=["table", "query"]
)


def read(url, skip_invalid=False, **options):
    with closing(open_source(url, ReadOptions(**options))) as source:
        return triples(source, skip_invalid)


def failure(url, kind=BadInputError, **options):
    """The message of a failure. Tests call their vertices and passwords `secret`."""
    with pytest.raises(kind) as caught:
        read(url, **options)
    assert "secret" not in caught.value.message
    return caught.value.message


def file_of(database):
    return Path(sa.make_url(database.url).database)


def chain(database, count, table="edges"):
    """Make a table of integers, and give its rows as they are read."""
    digits = " UNION ALL ".join(f"SELECT {i}" + " AS d" * (i == 0) for i in range(10))
    places = range(len(str(count - 1)))
    number = " + ".join(f"{10**i} * p{i}.d" for i in places)
    tables = ", ".join(f"({digits}) p{i}" for i in places)
    database.create(names="BIGINT", weights="BIGINT", table=table)
    database.run(
        f"INSERT INTO {table} SELECT n, n + 1, 7 * n FROM (SELECT {number} AS n FROM {tables}) s "
        f"WHERE n < {count} ORDER BY n"
    )
    return [(str(i), str(i + 1), 7 * i) for i in range(count)]
