"""From rows as they are stored to checked batches. Every source goes through here."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources import values
from site_agent.sources.arrays import from_numpy
from site_agent.sources.base import Batch, Source
from site_agent.sources.values import Column
from site_protocol.errors import BadInputError

_EMPTY = pa.schema({"source": pa.int64(), "target": pa.int64(), "weight": pa.int64()})
_REQUIRED = ("source", "target", "weight")


class Rows(NamedTuple):
    """Some rows of a table, not yet checked."""

    columns: Mapping[str, Column]
    """The values by role, as `choose_columns` gives the roles. With no `weight`, all weigh 1."""

    labels: Mapping[str, str]
    """What the owner calls the column in each role."""

    locate: Callable[[int], str]
    """Where the owner finds the row with this index: "row 7", say. Only called for a bad row."""

    flaws: Mapping[int, str] = MappingProxyType({})
    """What is wrong with the rows that are bad whatever their values are, by index."""

    undirected: bool = False
    """Whether the format declares that each row stands for an arc in either direction."""

    implied: bool = False
    """Whether the rows are only self-loops that stand for vertices without edges."""


class RowSource(Source):
    """A source that hands over raw rows and leaves the checking to this module."""

    @abstractmethod
    def rows(self) -> Iterator[Rows]:
        """One consistent state of the table, with the role `site` if the options split it."""

    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        for rows in self.rows():
            yield check(rows, skip_invalid)


def numbered_from(first: int, unit: str = "row") -> Callable[[int], str]:
    """A `Rows.locate` for consecutive rows."""
    return lambda index: f"{unit} {first + index}"


def check(rows: Rows, skip_invalid: bool) -> Batch:
    """The good rows. A bad one is refused with its place, or else left out and counted."""
    edges = convert(rows)
    if not skip_invalid and (bad := first_bad(edges)) is not None:
        raise refusal(rows, edges, bad)
    return keep_good(edges, rows)


def keep_good(edges: pa.Table, rows: Rows) -> Batch:
    """The converted `rows` that are edges, each also reversed if they are undirected."""
    good = good_rows(edges)
    kept = edges if good is None else edges.filter(good)
    arcs = _both_ways(kept) if rows.undirected else kept
    return Batch(arcs, len(edges) - len(kept), len(arcs) - (0 if rows.implied else len(kept)))


def first_bad(edges: pa.Table) -> int | None:
    """The index of the first converted row that is no edge."""
    good = good_rows(edges)
    return None if good is None else int(pc.index(good, False).as_py())


def convert(rows: Rows) -> pa.Table:
    """All the rows in the types of a batch, with null for each value that cannot serve."""
    columns = {role: values.as_names(rows.columns[role]) for role in ("source", "target")}
    if "weight" in rows.columns:
        columns["weight"] = values.as_weights(rows.columns["weight"])
    else:
        columns["weight"] = from_numpy(np.ones(len(columns["source"]), np.int64))
    if "id" in rows.columns:
        columns["id"] = values.as_names(rows.columns["id"])
    if rows.flaws:
        sound = np.ones(len(columns["source"]), bool)
        sound[list(rows.flaws)] = False
        columns["source"] = pc.if_else(sound, columns["source"], None)
    return pa.table(columns)


def good_rows(edges: pa.Table) -> pa.ChunkedArray | None:
    """Which converted rows are edges, or None if all are."""
    if not any(edges[role].null_count for role in _REQUIRED):
        return None
    source, target, weight = (edges[role].is_valid() for role in _REQUIRED)
    return pc.and_(pc.and_(source, target), weight)


def refusal(rows: Rows, edges: pa.Table, index: int) -> BadInputError:
    """Why a converted row is bad. No value is shown, as any of them might be a vertex name."""
    return BadInputError(f"{fault(rows, edges, index)}; mend the row, or pass --skip-invalid")


def fault(rows: Rows, edges: pa.Table, index: int) -> str:
    """The place of a bad row's first bad value, and what is wrong with it."""
    if index in rows.flaws:
        return f"{rows.locate(index)}: {rows.flaws[index]}"
    role = next(role for role in _REQUIRED if not edges[role][index].is_valid)
    value = rows.columns[role][index]
    explain = values.why_no_weight if role == "weight" else values.why_no_name
    reason = explain(value.as_py() if isinstance(value, pa.Scalar) else value)
    return f"{rows.locate(index)}, column {rows.labels[role]}: {reason}"


def concat(tables: Iterable[pa.Table]) -> pa.Table:
    """Join checked tables. Where types differ, names become text and weights float64."""
    parts = [table for table in tables if len(table)]
    if not parts:
        return _EMPTY.empty_table()
    for role in ("source", "target", "weight", "id"):
        if len({part[role].type for part in parts if role in part.column_names}) > 1:
            parts = [_widen(part, role) for part in parts]
    return pa.concat_tables(parts, promote_options="default")


def _both_ways(edges: pa.Table) -> pa.Table:
    ends = edges["source"], edges["target"]
    if ends[0].type != ends[1].type:
        ends = ends[0].cast(pa.string()), ends[1].cast(pa.string())
    links = edges.filter(pc.not_equal(*ends))
    back = links.rename_columns({"source": "target", "target": "source"})
    return concat([edges, back.select(edges.column_names)])


def _widen(table: pa.Table, role: str) -> pa.Table:
    if role not in table.column_names or table[role].type != pa.int64():
        return table
    column = values.as_floats(table[role]) if role == "weight" else table[role].cast(pa.string())
    return table.set_column(table.column_names.index(role), role, column)
