"""From rows as they are stored to checked batches. Every source goes through here.

Each value is converted, and one that cannot serve becomes null. A row with such a null is bad: it
is refused with its place, or left out and counted. The good rows then become arcs.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from decimal import Decimal
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources import values, ways
from site_agent.sources.arrays import from_numpy, to_numpy
from site_agent.sources.attributes import as_attribute
from site_agent.sources.base import NO_ROW, Batch, Source, ending_read
from site_agent.sources.checking.amounts import AmountReader
from site_agent.sources.checking.arcs import arcs_of
from site_agent.sources.checking.rows import WEIGHTS, RawRows, numbered_from, only_notices
from site_agent.sources.checking.tables import concat
from site_agent.sources.column_names import unit_in_name
from site_agent.sources.columns import weight_doubts
from site_agent.sources.options import OTHER_COLUMNS, ReadOptions, also_reading
from site_agent.sources.scaling import as_scaled_weights
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS, attributes_among

__all__ = [
    "WEIGHTS",
    "FirstFlaggedRows",
    "RawRows",
    "RowSource",
    "check",
    "concat",
    "convert",
    "fault",
    "first_bad",
    "keep_good",
    "numbered_from",
    "only_notices",
    "refusal",
]

_DEFAULTS = ReadOptions()


class RowSource(Source):
    """A source that hands over raw rows and leaves the checking to this module."""

    options: ReadOptions
    """How the owner wants the source read."""

    @abstractmethod
    def rows(self) -> Iterator[RawRows]:
        """One consistent state of the table, with the role `site` if the options split it."""

    def with_attributes(self, names: Sequence[str], offered: bool = False) -> "RowSource":
        view = copy(self)
        view.options = also_reading(self.options, names, offered)
        return view

    def plain_rows(self) -> Iterator[RawRows]:
        """The rows, with amounts such as £4.50 respelled as numbers."""
        amounts = AmountReader(self.options)
        with ending_read(self.rows()) as parts:
            yield from map(amounts.respell, parts)

    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        flagged = FirstFlaggedRows()
        with ending_read(self.plain_rows()) as parts:
            for rows in parts:
                yield check(rows, skip_invalid, self.options, flagged)


class FirstFlaggedRows:
    """Finds the first row of a read with a negative weight, and the first with an unknown way.

    Only some questions refuse such rows, so their places are noted in the batches.

    To locate a row can take long, so each kind is located once.
    """

    def __init__(self) -> None:
        self._found: set[str] = set()

    def first(
        self, kind: str, flags: np.ndarray, good: pa.Array | None, rows: RawRows, column: str
    ) -> str | None:
        """The place of the first good row with a flag, unless this kind was found before."""
        flags = flags if good is None else flags & np.asarray(good)
        if kind in self._found or not flags.any():
            return None
        self._found.add(kind)
        return f"{rows.locate(int(flags.argmax()))}, column {column}"


def check(
    rows: RawRows,
    skip_invalid: bool,
    options: ReadOptions = _DEFAULTS,
    flagged: FirstFlaggedRows | None = None,
) -> Batch:
    """The edges of the good rows. A bad one is refused with its place, or left out and counted."""
    edges = convert(rows, options.exact_scale)
    if not skip_invalid and (bad := first_bad(edges)) is not None:
        raise refusal(rows, edges, bad)
    return keep_good(edges, rows, options, flagged or FirstFlaggedRows())


def keep_good(
    edges: pa.Table, rows: RawRows, options: ReadOptions, flagged: FirstFlaggedRows
) -> Batch:
    """The batch of the good rows among converted `edges`, which `rows.locate` must index."""
    if len(edges) and not rows.implied and not rows.flaws:
        missing = set(options.attributes) - {OTHER_COLUMNS, *attributes_among(rows.columns)}
        if missing:
            raise BadInputError(f"there is no column {min(missing)!r}: this format has only edges")
    good = _good_rows(edges)
    kept = edges if good is None else edges.filter(good)
    arcs = arcs_of(kept, rows.direction, options)
    is_weighed = "weight" in rows.columns and len(kept) and not options.unweighted
    return Batch(
        arcs.edges,
        skipped=len(edges) - len(kept),
        implied=len(arcs.edges) - (0 if rows.implied else len(kept)),
        direction=arcs.direction,
        rules=rows.rules + arcs.rules + (() if arcs.ways is None else ways.rules_of(rows.labels)),
        notices=rows.notices + weight_doubts(rows.header, rows.labels, options),
        unit=(rows.unit or unit_in_name(rows.labels["weight"])) if is_weighed else None,
        ways=arcs.ways,
        row_numbers=np.full(len(arcs.edges), NO_ROW) if rows.implied else arcs.row_numbers,
        unknown_way=None if arcs.ways is None else _unknown_way(edges, good, rows, flagged),
        negative_weight=_negative_weight(edges, good, rows, flagged) if is_weighed else None,
    )


def _unknown_way(
    edges: pa.Table, good: pa.Array | None, rows: RawRows, flagged: FirstFlaggedRows
) -> str | None:
    columns = " or ".join(label for role, label in rows.labels.items() if role in ways.DECISIVE)
    return flagged.first("way", to_numpy(edges["way"]) == ways.Way.UNKNOWN, good, rows, columns)


def _negative_weight(
    edges: pa.Table, good: pa.Array | None, rows: RawRows, flagged: FirstFlaggedRows
) -> str | None:
    if "reverse_weight" in edges.column_names or pc.min(edges["weight"]).as_py() >= 0:
        return None
    flags = np.asarray(pc.less(edges["weight"], 0).fill_null(False))
    return flagged.first("negative", flags, good, rows, rows.labels["weight"])


def first_bad(edges: pa.Table) -> int | None:
    """The index of the first converted row that is no edge."""
    good = _good_rows(edges)
    return None if good is None else int(pc.index(good, False).as_py())


def convert(rows: RawRows, scale: Decimal | None = None) -> pa.Table:
    """All the rows in the types of a batch, with null for each value that cannot serve.

    The weights are multiplied by `scale` here, where their stored digits are at hand.
    """
    columns = {role: values.as_names(rows.columns[role]) for role in ENDS}
    if "weight" not in rows.columns:
        columns["weight"] = from_numpy(np.ones(len(columns["source"]), np.int64))
    for role in (role for role in WEIGHTS if role in rows.columns):
        columns[role] = (
            values.as_weights(rows.columns[role])
            if scale is None
            else as_scaled_weights(rows.columns[role], scale, "reverse_weight" in rows.columns)
        )
    for role in ("id", "type"):
        if role in rows.columns:
            columns[role] = values.as_names(rows.columns[role])
    for role in attributes_among(rows.columns).values():
        if rows.labels[role] != rows.labels.get("weight"):
            columns[role] = as_attribute(rows.columns[role])
        elif scale is None or "weight" not in rows.columns:
            columns[role] = columns["weight"]  # It is spelled as a weight, perhaps with a unit.
        else:
            columns[role] = values.as_weights(rows.columns["weight"])
    if rows.direction is None and (found := ways.ways_of(rows.columns)) is not None:
        columns["way"] = from_numpy(found)
    if rows.flaws:
        sound = np.ones(len(columns["source"]), bool)
        sound[list(rows.flaws)] = False
        columns["source"] = pc.if_else(sound, columns["source"], None)
    return pa.table(columns)


def _good_rows(edges: pa.Table) -> pa.ChunkedArray | None:
    """Which converted rows are edges, or None if all are."""
    gapped = [edges[role].is_valid() for role in _required(edges) if edges[role].null_count]
    return reduce(pc.and_, gapped) if gapped else None


def _required(edges: pa.Table) -> list[str]:
    """The roles in which a good row has a value."""
    return [role for role in (*ENDS, *WEIGHTS) if role in edges.column_names]


def refusal(rows: RawRows, edges: pa.Table, index: int) -> BadInputError:
    """Why a converted row is bad. No value is shown, as any of them might be a vertex name."""
    return BadInputError(f"{fault(rows, edges, index)}; mend the row, or pass --skip-invalid")


def fault(rows: RawRows, edges: pa.Table, index: int) -> str:
    """The place of a bad row's first bad value, and what is wrong with it."""
    if index in rows.flaws:
        return f"{rows.locate(index)}: {rows.flaws[index]}"
    role = next(role for role in _required(edges) if not edges[role][index].is_valid)
    value = rows.columns[role][index]
    explain = values.why_no_weight if role in WEIGHTS else values.why_no_name
    reason = explain(value.as_py() if isinstance(value, pa.Scalar) else value)
    return f"{rows.locate(index)}, column {rows.labels[role]}: {reason}"
