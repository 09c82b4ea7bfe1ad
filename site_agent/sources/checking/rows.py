"""Rows as a source stores them, before anything is checked."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from site_agent.sources.arrays import from_numpy
from site_agent.sources.values import Column
from site_protocol.rows import ENDS, Direction

WEIGHTS = ("weight", "reverse_weight")
"""The roles whose values are weights. The values of the other roles are read as names."""


class RawRows(NamedTuple):
    """Some rows of a table, not yet checked."""

    columns: Mapping[str, Column]
    """The values by role, as `choose_columns` gives the roles. With no `weight`, all weigh 1."""

    labels: Mapping[str, str]
    """What the owner calls the column in each role."""

    locate: Callable[[int], str]
    """Where the owner finds the row with this index: "row 7", say. Only called for a bad row."""

    flaws: Mapping[int, str] = MappingProxyType({})
    """What is wrong with the rows that are bad whatever their values are, by index."""

    direction: Direction | None = None
    """What the format declares of these rows: each is one arc, or goes both ways."""

    implied: bool = False
    """Whether the rows are only self-loops that stand for vertices without edges."""

    rules: tuple[str, ...] = ()
    """The conventions by which the rows were read. They become `Batch.rules`."""

    notices: tuple[str, ...] = ()
    """What was guessed or is doubtful. These become `Batch.notices`, so none may name a vertex."""

    header: Sequence[str] = ()
    """The names of all the table's columns, if it has any, for the notices about their choice."""

    unit: str | None = None
    """The unit that the weights' cells were written with."""

    has_decimal_points: bool = False
    """Whether the format, or its reader, has spelled each bare number with a decimal point. If
    not, the option `decimal` says how to read a weight that is stored as text."""


def numbered_from(first: int, unit: str = "row") -> Callable[[int], str]:
    """A `RawRows.locate` for consecutive rows."""
    return lambda index: f"{unit} {first + index}"


def only_notices(notices: tuple[str, ...]) -> RawRows:
    """An empty set of rows, to carry the notices that were known only after the last row."""
    nothing = from_numpy(np.empty(0, np.int64))
    columns = dict.fromkeys((*ENDS, "site"), nothing)
    return RawRows(columns, {role: role for role in columns}, numbered_from(1), notices=notices)
