"""From rows as they are stored to checked batches. Every source goes through here.

Each value is converted, and one that cannot serve becomes null. A row with such a null is bad: it
is refused with its place, or left out and counted. The good rows then become arcs.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources import values
from site_agent.sources.arrays import from_numpy
from site_agent.sources.base import Batch, Source, ending
from site_agent.sources.checking.arcs import arcs_of
from site_agent.sources.checking.rows import Rows, numbered_from, only_notices
from site_agent.sources.checking.tables import concat
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

__all__ = [
    "WEIGHTS",
    "RowSource",
    "Rows",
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

_PLAIN = ReadOptions()
WEIGHTS = ("weight", "reverse_weight")
"""The roles whose values are numbers. The values of the other roles are names."""


class RowSource(Source):
    """A source that hands over raw rows and leaves the checking to this module."""

    options: ReadOptions
    """How the owner wants the source read."""

    @abstractmethod
    def rows(self) -> Iterator[Rows]:
        """One consistent state of the table, with the role `site` if the options split it."""

    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        with ending(self.rows()) as parts:
            for rows in parts:
                yield check(rows, skip_invalid, self.options)


def check(rows: Rows, skip_invalid: bool, options: ReadOptions = _PLAIN) -> Batch:
    """The edges of the good rows. A bad one is refused with its place, or left out and counted."""
    edges = convert(rows)
    if not skip_invalid and (bad := first_bad(edges)) is not None:
        raise refusal(rows, edges, bad)
    return keep_good(edges, rows, options)


def keep_good(edges: pa.Table, rows: Rows, options: ReadOptions) -> Batch:
    """The batch of those `edges` that are good. They are some or all of the converted `rows`."""
    good = _good_rows(edges)
    kept = edges if good is None else edges.filter(good)
    arcs = arcs_of(kept, rows.direction, options)
    return Batch(
        arcs.edges,
        skipped=len(edges) - len(kept),
        implied=len(arcs.edges) - (0 if rows.implied else len(kept)),
        direction=arcs.direction,
        rules=rows.rules + arcs.rules,
        notices=rows.notices,
    )


def first_bad(edges: pa.Table) -> int | None:
    """The index of the first converted row that is no edge."""
    good = _good_rows(edges)
    return None if good is None else int(pc.index(good, False).as_py())


def convert(rows: Rows) -> pa.Table:
    """All the rows in the types of a batch, with null for each value that cannot serve."""
    columns = {role: values.as_names(rows.columns[role]) for role in ("source", "target")}
    if "weight" in rows.columns:
        columns["weight"] = values.as_weights(rows.columns["weight"])
    else:
        columns["weight"] = from_numpy(np.ones(len(columns["source"]), np.int64))
    if "reverse_weight" in rows.columns:
        columns["reverse_weight"] = values.as_weights(rows.columns["reverse_weight"])
    for role in ("id", "type"):
        if role in rows.columns:
            columns[role] = values.as_names(rows.columns[role])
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
    return [role for role in ("source", "target", *WEIGHTS) if role in edges.column_names]


def refusal(rows: Rows, edges: pa.Table, index: int) -> BadInputError:
    """Why a converted row is bad. No value is shown, as any of them might be a vertex name."""
    return BadInputError(f"{fault(rows, edges, index)}; mend the row, or pass --skip-invalid")


def fault(rows: Rows, edges: pa.Table, index: int) -> str:
    """The place of a bad row's first bad value, and what is wrong with it."""
    if index in rows.flaws:
        return f"{rows.locate(index)}: {rows.flaws[index]}"
    role = next(role for role in _required(edges) if not edges[role][index].is_valid)
    value = rows.columns[role][index]
    explain = values.why_no_weight if role in WEIGHTS else values.why_no_name
    reason = explain(value.as_py() if isinstance(value, pa.Scalar) else value)
    return f"{rows.locate(index)}, column {rows.labels[role]}: {reason}"
