"""A table, view or query as a source."""

import hashlib
import re
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TypeVar

import sqlalchemy as sa

from site_agent.sources.base import Description, Source
from site_agent.sources.checking import RawRows, RowSource, numbered_from
from site_agent.sources.columns import find_column
from site_agent.sources.options import OF_DATABASES, ReadOptions
from site_agent.sources.sql.database import ChangedError, Database, SharedSnapshot
from site_agent.sources.sql.selection import RowRange, Selection, literals, ranges, subquery
from site_agent.sources.sql.urls import open_database
from site_protocol.errors import BadInputError, FedmstError
from site_protocol.rows import attributes_among

T = TypeVar("T")

_ATTEMPTS = 3


class SqlSource(RowSource):
    """The edges in the database at an SQLAlchemy URL. Nothing is connected to until it is used."""

    def __init__(self, url: str, options: ReadOptions) -> None:
        self._database, self.options = open_database(url), options
        self.name = self._database.name

    def rows(self) -> Iterator[RawRows]:
        return _rows(self._database, self.options)

    def describe(self) -> Description:
        def described() -> tuple[Selection, dict[str, str]]:
            with _selected(self._database, self.options) as (connection, selection):
                return selection, self._database.types(connection, selection)

        selection, declared = _retrying(described)
        labels = selection.labels
        types = {role: declared[label] for role, label in labels.items() if declared.get(label)}
        details = {"database": self._database.place}
        if selection.table:
            details["table"] = str(selection.table)
        return Description(self._database.title, labels, types, details)

    def version(self) -> Hashable | None:
        database, query = self._database, self.options.version_query
        if query is None:
            return database.version(self.options)

        def asked() -> Hashable | None:
            with database.transaction() as connection:
                answer = _owners_version(database, connection, query)
                return answer and (database.identity(connection), answer)

        return _retrying(asked)

    def partitions(self, count: int) -> list[Source]:
        database, options = self._database, self.options
        snapshot = database.share_snapshot()
        whole = Partition(self.name, "part 1 of 1", database.address, options)
        if snapshot is None:
            return [whole]
        try:
            with _selected(database, options, snapshot.name) as (connection, selection):
                marker = None if snapshot.name else _change_marker(database, connection, options)
                parts = self._parts(connection, selection, max(count, 1))
        except BaseException:
            snapshot.release()
            raise
        whole = replace(whole, snapshot=snapshot, change_marker=marker)
        return [
            replace(whole, place=f"part {i} of {len(parts)}", part=part)
            for i, part in enumerate(parts, 1)
        ]

    def special_options(self) -> frozenset[str]:
        return OF_DATABASES

    def close(self) -> None:
        self._database.close()

    def _parts(self, connection: sa.Connection, selection: Selection, count: int) -> list[RowRange]:
        """About `count` ranges of rows: by the named column, by pages, or by the primary key."""
        database, named = self._database, self.options.partition_by
        if named is not None:
            key = database.column(selection, find_column(selection.names, named))
        elif parts := database.cut(connection, selection, count):
            return parts
        elif primary := database.key(connection, selection):
            key = primary
        else:
            raise BadInputError(
                f"{database.place}: to read these edges in parts, "
                "name an integer column with --partition-by"
            )
        # As two selects, each of which an index can answer alone.
        ends = " UNION ALL ".join(selection.sql([f"{end}({key})"]) for end in ("min", "max"))
        with database.explained(reading=True):
            found = list(connection.exec_driver_sql(ends).scalars())
        if None in found:
            return ranges(key, ())
        if not all(isinstance(end, int | Decimal) and Decimal(end).is_finite() for end in found):
            raise BadInputError(
                f"{database.place}: {named or 'the primary key'} does not hold integers; "
                "name a column that does with --partition-by"
            )
        low, high = sorted(map(int, found))
        bounds = {low + (high - low + 1) * i // count for i in range(count)} - {low}
        return ranges(key, sorted(bounds))


@dataclass
class Partition(RowSource):
    """Some of a table's rows, to be read by another process."""

    name: str
    place: str
    url: str = field(repr=False)
    options: ReadOptions = field(repr=False)
    part: RowRange | None = field(default=None, repr=False)
    snapshot: SharedSnapshot = field(default_factory=SharedSnapshot)
    change_marker: Hashable = None
    """A value that would show a change in the data, where no snapshot can be shared."""

    def rows(self) -> Iterator[RawRows]:
        with closing(open_database(self.url)) as database:
            yield from _rows(database, self.options, self)

    def close(self) -> None:
        """End the snapshot that the partitions share, if this is the process that holds it."""
        self.snapshot.release()


@contextmanager
def _selected(
    database: Database, options: ReadOptions, snapshot: str | None = None
) -> Iterator[tuple[sa.Connection, Selection]]:
    """A read-only transaction, and what the options select in it."""
    with database.transaction(snapshot) as connection:
        with _without_literals(options.query), database.explained():
            selection = database.select(connection, options)
        database.check_intact(connection)
        yield connection, selection


def _retrying(work: Callable[[], T]) -> T:
    """Do the work, and start it again a few times if the table changes under it."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(ChangedError):
            return work()
    return work()


def _rows(
    database: Database, options: ReadOptions, partition: Partition | None = None
) -> Iterator[RawRows]:
    """The rows of one state of the table. A read starts again only until it has given a row."""

    def started() -> tuple[Generator[RawRows], RawRows | None]:
        attempt = _attempt(database, options, partition)
        return attempt, next(attempt, None)

    rest, first = _retrying(started)
    with closing(rest):
        if first is not None:
            yield first
            yield from rest


def _attempt(
    database: Database, options: ReadOptions, partition: Partition | None
) -> Generator[RawRows]:
    """One try at reading the rows, in one transaction."""
    snapshot = partition.snapshot.name if partition else None
    with _selected(database, options, snapshot) as (connection, selection):
        labels, first, unit = selection.labels, 1, "row"
        if partition:
            marker = partition.change_marker
            if marker and marker != _change_marker(database, connection, options):
                raise ChangedError.of(database.place)
            selection, unit = replace(selection, part=partition.part), f"{partition.place}, row"
        batches = database.read(connection, selection)
        with database.explained(reading=True), closing(batches):
            for columns in batches:
                named = dict(zip(labels, columns, strict=True))
                for role in attributes_among(labels).values():
                    named[role] = database.as_stored(selection.fields[role], named[role])
                yield RawRows(named, labels, numbered_from(first, unit), header=selection.names)
                first += len(columns[0])


def _owners_version(database: Database, connection: sa.Connection, query: str) -> bytes | None:
    """A digest of what the version query gives, or None if that is nothing but NULL."""
    select = f"SELECT * FROM {subquery(query)} t"
    try:
        with _without_literals(query), database.explained():
            connection.exec_driver_sql(f"{select} WHERE 1 = 0").close()
        with database.explained(reading=True):
            rows = [tuple(row) for row in connection.exec_driver_sql(select)]
    except BadInputError as error:
        raise BadInputError(f"--version-query failed in {error}") from None
    database.check_intact(connection)
    if all(value is None for row in rows for value in row):
        return None
    return hashlib.sha256(repr(rows).encode()).digest()


def _change_marker(database: Database, connection: sa.Connection, options: ReadOptions) -> Hashable:
    """A value that differs once the data has changed, if the database or owner gives one."""
    if options.version_query is None:
        return database.stamp()
    return (_owners_version(database, connection, options.version_query),)


@contextmanager
def _without_literals(query: str | None) -> Iterator[None]:
    """Keep the strings that a query spells out from being repeated in an error."""
    try:
        yield
    except FedmstError as error:
        message = error.message
        for text in literals(query or ""):
            spelled = re.escape(" ".join(text.split())).replace("'", "'+")
            message = re.sub(rf"""(?<=['"]){spelled}(?=['"])""", "...", message)
        raise type(error)(message) from None
