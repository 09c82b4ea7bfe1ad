"""Loading a source into an edge table: all of it, or nothing."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Literal, NamedTuple

import pyarrow as pa
import sqlalchemy as sa

from site_agent.sources import values
from site_agent.sources.arrays import in_one_piece
from site_agent.sources.attributes import UNTYPED, Attribute
from site_agent.sources.base import Source
from site_agent.sources.checking import RawRows, check, numbered_from
from site_agent.sources.options import DEFAULT_TABLE, ReadOptions, also_reading
from site_agent.sources.sql.database import BATCH_ROWS
from site_agent.sources.sql.selection import Selection, SqlTable
from site_agent.sources.sql.spool import ColumnBatch, read_ahead
from site_agent.sources.sql.urls import open_database
from site_agent.sources.sql.writing import Writer, writing
from site_agent.sources.ways import spelled_ways
from site_protocol.errors import BadInputError
from site_protocol.rows import ROW_COLUMNS, attributes_among, is_attribute
from site_protocol.wire.attributes import in_one_type, spelled_out

Existing = Literal["refuse", "replace", "append"]

ProgressCallback = Callable[[int, int | None], None]
"""Takes the rows done and the rows in all. The latter is None while the source is checked."""

_ROLES = (*ROW_COLUMNS, "oneway")
_OPTIONAL = ("id", "oneway")

log = logging.getLogger(__name__)


class Imported(NamedTuple):
    """What an import did, and where the rows went."""

    rows: int
    skipped: int
    table: str
    database: str
    """Where the table is, with no password."""


@dataclass
class _TypeSurvey:
    """The types that the batches have needed so far."""

    rows: int = 0
    skipped: int = 0
    unit: str | None = None
    found: dict[str, set[pa.DataType]] = field(default_factory=dict)
    samples: dict[str, list[pa.Array]] = field(default_factory=dict)
    """For each attribute's role, the few values of each batch from which its type follows."""

    def attribute_types(self, writer: Writer) -> dict[str, pa.DataType]:
        """The type in which each attribute is written: its own if the database has it, or text."""
        types = {}
        for role, samples in self.samples.items():
            kind = Attribute(pa.concat_arrays(in_one_type(samples, UNTYPED))).typed.type
            if pa.types.is_floating(kind):
                kind = pa.float64()
            elif pa.types.is_integer(kind) and kind != pa.uint64():
                kind = pa.int64()
            types[role] = kind if writer.type_for(kind) else pa.string()
        return types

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
    progress: ProgressCallback = lambda done, total: None,
) -> Imported:
    """Write the edges to the columns source, target, weight and perhaps id of a table.

    If some rows go one way only, the column oneway says which, so that routes stay the same.
    The attributes that the source reads follow, under their own names.
    The whole source is checked before the database is touched. Any failure leaves it as it was.
    """
    if not table:
        raise BadInputError("--table needs a name")
    survey = _TypeSurvey()
    with (
        closing(open_database(url, writing=True)) as database,
        closing(_surveyed(source, skip_invalid, survey, progress)) as checked,
        read_ahead(checked, wholly=True) as batches,
        writing(database) as writer,
    ):
        types = survey.types() | survey.attribute_types(writer)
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
    if survey.unit:
        log.warning(
            "the weights are in %s, which the table does not record; set `unit` where it is read, "
            "so that a run with a site in another unit is refused",
            survey.unit,
        )
    return Imported(survey.rows, survey.skipped, str(target), database.place)


def _surveyed(
    source: Source, skip_invalid: bool, survey: _TypeSurvey, progress: ProgressCallback
) -> Generator[ColumnBatch, None, None]:
    """The checked batches as lists of columns. Their counts and types are noted in `survey`."""
    for batch in source.batches(skip_invalid):
        edges = batch.edges
        if (oneway := spelled_ways(batch)) is not None:
            edges = edges.append_column("oneway", oneway)
        survey.rows += len(edges)
        survey.skipped += batch.skipped
        survey.unit = survey.unit or batch.unit
        progress(survey.rows, None)
        if len(edges):
            roles = [role for role in _ROLES if role in edges.column_names]
            for role in roles:
                if edges[role].null_count < len(edges):
                    survey.found.setdefault(role, set()).add(edges[role].type)
            for name, role in attributes_among(edges.column_names).items():
                if name.casefold() in _ROLES:
                    raise BadInputError(
                        f"the column {name!r} cannot be kept: the table has its own"
                    )
                column = Attribute(in_one_piece(edges[role]))
                sample = column.stored.take(pa.array(column.representative_rows(), pa.int64()))
                survey.samples.setdefault(role, []).append(sample)
            nothing, present = pa.nulls(len(edges)), edges.column_names
            yield [
                edges[role] if role in present else nothing for role in (*_ROLES, *survey.samples)
            ]


def _typed(
    batches: Iterable[ColumnBatch],
    types: dict[str, pa.DataType],
    report: Callable[[int], None],
) -> Iterator[pa.Table]:
    """The batches in the table's types, a few rows at a time."""
    done = 0
    for batch in batches:
        roles, nothing = (*_ROLES, *filter(is_attribute, types)), pa.nulls(len(batch[0]))
        columns = dict(zip_longest(roles, batch, fillvalue=nothing))
        for role in filter(is_attribute, types):
            columns[role] = _attribute_as(in_one_piece(columns[role]), types[role])
        if columns["weight"].type != types["weight"]:
            columns["weight"] = values.as_floats(columns["weight"])
        edges = pa.table({role: columns[role].cast(kind) for role, kind in types.items()})
        for start in range(0, len(edges), BATCH_ROWS):
            yield (some := edges.slice(start, BATCH_ROWS))
            report(done := done + len(some))


def _attribute_as(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        return spelled_out(column, kind)
    numbers = Attribute(column).numbers if column.type == UNTYPED else column
    return numbers.cast(kind, safe=kind != pa.float64())


def _create(
    writer: Writer,
    target: SqlTable,
    replacing: bool,
    types: dict[str, pa.DataType],
    edges: Iterable[pa.Table],
) -> None:
    """Fill a new table, which then takes the target's place."""
    database, inspector = writer.database, sa.inspect(writer.connection)
    if replacing and target.name not in inspector.get_table_names(target.schema):
        raise BadInputError(f"{database.place}: {str(target)!r} is a view; name a table")
    names = {role: name for name, role in attributes_among(types).items()}
    columns = ", ".join(
        f"{database.quote(names[role])} {writer.type_for(kind)}"
        if role in names
        else f"{database.quote(role)} {writer.types[kind]}{' NOT NULL' * (role not in _OPTIONAL)}"
        for role, kind in types.items()
    )
    with writer.creating(target, columns, replacing) as name:
        for some in edges:
            writer.insert(name, some.rename_columns(names))


def _append(
    writer: Writer, target: SqlTable, spelled: str, roles: list[str], edges: Iterable[pa.Table]
) -> None:
    """Add rows, and make sure that they read back as they are. A column may round or trim them."""
    writer.check_undoable(target)
    options = also_reading(ReadOptions(table=spelled), attributes_among(roles))
    try:
        selection = writer.database.select(writer.connection, options)
    except BadInputError as error:  # Its hints are for reading, and would mislead here.
        raise BadInputError(f"cannot add to {spelled!r}: {error.message.split(';')[0]}") from None
    if "id" in roles and "id" not in selection.fields:
        raise BadInputError(f"cannot add to {spelled!r}: it has no column id for the edges' ids")
    if "oneway" in roles and "oneway" not in selection.fields:
        log.warning("%r has no column oneway, so it does not say which way the rows go", spelled)
        roles = [role for role in roles if role != "oneway"]
    labels = {role: selection.labels[role] for role in roles}
    summed = [role for role in roles if role in ROW_COLUMNS]
    selection = replace(selection, fields={role: selection.fields[role] for role in summed})
    expected = _stored_sum(writer, selection)
    name = writer.database.quote(target.schema, target.name)
    for some in edges:
        writer.insert(name, some.select(roles).rename_columns(labels))
        expected += _checksum(some.select(summed))
    if _stored_sum(writer, selection) != expected:
        raise BadInputError(
            f"cannot add to {spelled!r}: the types of its columns would change some names or "
            "weights; widen them, or import into a new table"
        )


def _stored_sum(writer: Writer, selection: Selection) -> int:
    """The checksum of the rows that the table holds."""
    database, labels = writer.database, selection.labels
    with (
        database.explained(reading=True),
        closing(database.read_plainly(writer.connection, selection)) as batches,
    ):
        stored = (
            RawRows(dict(zip(labels, b, strict=True)), labels, numbered_from(1)) for b in batches
        )
        return sum(_checksum(check(rows, skip_invalid=True).edges) for rows in stored)


def _checksum(edges: pa.Table) -> int:
    """A sum over the rows that depends on their names as text and their weights as numbers."""
    columns = (
        edges[r] if r == "weight" else edges[r].cast(pa.string()) for r in edges.column_names
    )
    return sum(map(hash, zip(*(column.to_pylist() for column in columns), strict=True)))
