"""Loading a source into an edge table: all of it, or nothing."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import pyarrow as pa
import sqlalchemy as sa

from site_agent.sources import values
from site_agent.sources.base import Source
from site_agent.sources.checking import Rows, check, numbered_from
from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_agent.sources.sql.database import BATCH_ROWS
from site_agent.sources.sql.selection import Selection, Table
from site_agent.sources.sql.spool import read_ahead
from site_agent.sources.sql.urls import open_database
from site_agent.sources.sql.writing import Writer, writing
from site_agent.sources.ways import spelled_ways
from site_protocol.errors import BadInputError

Existing = Literal["refuse", "replace", "append"]

Progress = Callable[[int, int | None], None]
"""Is told the rows done and the rows in all. The latter is None while the source is checked."""

_ROLES = ("source", "target", "weight", "id", "oneway")
_OPTIONAL = ("id", "oneway")

logger = logging.getLogger(__name__)


class Imported(NamedTuple):
    """What an import did, and where the rows went."""

    rows: int
    skipped: int
    table: str
    database: str
    """Where the table is, with no password."""


@dataclass
class _Survey:
    """What the batches have shown so far."""

    rows: int = 0
    skipped: int = 0
    found: dict[str, set[pa.DataType]] = field(default_factory=dict)

    def types(self) -> dict[str, pa.DataType]:
        """The one type for each column. Both ends get the same, so that they can be joined."""
        found = {
            role: self.found.get(role, set())
            for role in _ROLES
            if role not in _OPTIONAL or role in self.found
        }
        found["source"] = found["target"] = found["source"] | found["target"]
        if not self.rows:
            return {"source": pa.string(), "target": pa.string(), "weight": pa.float64()}
        return {role: next(iter(kinds - {pa.int64()}), pa.int64()) for role, kinds in found.items()}


def import_edges(
    source: Source,
    url: str,
    table: str = DEFAULT_TABLE,
    existing: Existing = "refuse",
    skip_invalid: bool = False,
    progress: Progress = lambda done, total: None,
) -> Imported:
    """Write the edges to the columns source, target, weight and perhaps id of a table.

    If some rows go one way only, the column oneway says which, so that routes stay the same.
    The whole source is checked before the database is touched. Any failure leaves it as it was.
    """
    if not table:
        raise BadInputError("--table needs a name")
    survey = _Survey()
    with (
        closing(open_database(url, writing=True)) as database,
        closing(_surveyed(source, skip_invalid, survey, progress)) as checked,
        read_ahead(checked, wholly=True) as batches,
        writing(database) as writer,
    ):
        types = survey.types()
        edges = _typed(batches, types, lambda done: progress(done, survey.rows))
        target, exists = database.find_table(writer.connection, table)
        if exists and existing == "refuse":
            raise BadInputError(
                f"{database.place} already has a table {table!r}; "
                "pass --replace or --append, or name another with --table"
            )
        if exists and existing == "append":
            _append(writer, target, table, list(types), edges)
        else:
            _create(writer, target, exists, types, edges)
    return Imported(survey.rows, survey.skipped, str(target), database.place)


def _surveyed(
    source: Source, skip_invalid: bool, survey: _Survey, progress: Progress
) -> Generator[Sequence[values.Column], None, None]:
    for batch in source.batches(skip_invalid):
        edges = batch.edges
        if (oneway := spelled_ways(batch)) is not None:
            edges = edges.append_column("oneway", oneway)
        survey.rows += len(edges)
        survey.skipped += batch.skipped
        progress(survey.rows, None)
        if len(edges):
            roles = [role for role in _ROLES if role in edges.column_names]
            for role in roles:
                if edges[role].null_count < len(edges):
                    survey.found.setdefault(role, set()).add(edges[role].type)
            nothing = pa.nulls(len(edges))
            yield [edges[role] if role in roles else nothing for role in _ROLES]


def _typed(
    batches: Iterable[Sequence[values.Column]],
    types: dict[str, pa.DataType],
    report: Callable[[int], None],
) -> Iterator[pa.Table]:
    """The batches in the table's types, a few rows at a time."""
    done = 0
    for batch in batches:
        columns = dict(zip(_ROLES, batch, strict=True))
        if columns["weight"].type != types["weight"]:
            columns["weight"] = values.as_floats(columns["weight"])
        edges = pa.table({role: columns[role].cast(kind) for role, kind in types.items()})
        for start in range(0, len(edges), BATCH_ROWS):
            yield (some := edges.slice(start, BATCH_ROWS))
            report(done := done + len(some))


def _create(
    writer: Writer,
    target: Table,
    replacing: bool,
    types: dict[str, pa.DataType],
    edges: Iterable[pa.Table],
) -> None:
    """Fill a new table, which then takes the target's place."""
    database, inspector = writer.database, sa.inspect(writer.connection)
    if replacing and target.name not in inspector.get_table_names(target.schema):
        raise BadInputError(f"{database.place}: {str(target)!r} is a view; name a table")
    columns = ", ".join(
        f"{database.quote(role)} {writer.types[kind]}{'' if role in _OPTIONAL else ' NOT NULL'}"
        for role, kind in types.items()
    )
    with writer.creating(target, columns, replacing) as name:
        for some in edges:
            writer.insert(name, some)


def _append(
    writer: Writer, target: Table, spelled: str, roles: list[str], edges: Iterable[pa.Table]
) -> None:
    """Add rows, and make sure that they read back as they are. A column may round or trim them."""
    writer.check_undoable(target)
    try:
        selection = writer.database.select(writer.connection, ReadOptions(table=spelled))
    except BadInputError as error:  # Its hints are for reading, and would mislead here.
        raise BadInputError(f"cannot add to {spelled!r}: {error.message.split(';')[0]}") from None
    if "id" in roles and "id" not in selection.fields:
        raise BadInputError(f"cannot add to {spelled!r}: it has no column id for the edges' ids")
    if "oneway" in roles and "oneway" not in selection.fields:
        logger.warning("%r has no column oneway, so it does not say which way the rows go", spelled)
        roles = [role for role in roles if role != "oneway"]
    selection = replace(selection, fields={role: selection.fields[role] for role in roles})
    expected = _stored_sum(writer, selection)
    name = writer.database.quote(target.schema, target.name)
    for some in edges:
        writer.insert(name, some.select(roles).rename_columns(selection.labels))
        expected += _checksum(some.select([role for role in roles if role != "oneway"]))
    if _stored_sum(writer, selection) != expected:
        raise BadInputError(
            f"cannot add to {spelled!r}: the types of its columns would change some names or "
            "weights; widen them, or import into a new table"
        )


def _stored_sum(writer: Writer, selection: Selection) -> int:
    database, labels = writer.database, selection.labels
    with (
        database.explained(reading=True),
        closing(database.read_plainly(writer.connection, selection)) as batches,
    ):
        stored = (
            Rows(dict(zip(labels, b, strict=True)), labels, numbered_from(1)) for b in batches
        )
        return sum(_checksum(check(rows, skip_invalid=True).edges) for rows in stored)


def _checksum(edges: pa.Table) -> int:
    """A sum over the rows that depends on their names as text and their weights as numbers."""
    columns = (
        edges[r] if r == "weight" else edges[r].cast(pa.string()) for r in edges.column_names
    )
    return sum(map(hash, zip(*(column.to_pylist() for column in columns), strict=True)))
