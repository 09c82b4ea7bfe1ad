"""A list that names edges, such as a tree to be verified."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from site_agent.sources.arrays import in_one_piece
from site_agent.sources.checking import RawRows, RowSource, convert, fault, first_bad
from site_agent.sources.options import ANSWER_TABLE, ReadOptions
from site_agent.sources.values import (
    Column,
    InexactWeightsError,
    as_list,
    as_names,
    as_weight,
    as_weights,
    is_missing,
)
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

_COLUMNS = (*ENDS, "weight", "site", "id")
_HOW_TO_LIST = (
    "write the list as CSV in UTF-8 under a header such as source,target, "
    f"or as a database's table {ANSWER_TABLE!r}"
)


class _ListingOptions(ReadOptions):
    @property
    def listing(self) -> bool:
        return True


def for_listing(options: ReadOptions) -> ReadOptions:
    """The same options, for rows that need no weights."""
    return _ListingOptions(**asdict(options))


@contextmanager
def advising_for_list() -> Iterator[None]:
    """Replace an error's advice to pass a flag, since flags for reading apply to sources alone."""
    try:
        yield
    except BadInputError as error:
        cause, *advice = re.split(r"; (?=[^;]*(?<!\S)--[a-z])", error.message)
        if not advice:
            raise
        raise BadInputError(f"{cause}; {_HOW_TO_LIST}") from None


def listed_edges(source: RowSource) -> pa.Table:
    """Every row of a source that was opened `for_listing`."""
    parts = [_listed(rows) for rows in source.plain_rows()]
    columns = {
        role: _joined_weights([part[role] for part in parts])
        if role == "weight"
        else pa.chunked_array([part[role] for part in parts], pa.string())
        for role in _COLUMNS
    }
    return pa.table(columns)


def _listed(rows: RawRows) -> dict[str, pa.Array]:
    """The columns of some rows, if none is bad. A weight may be missing, but not unusable."""
    nothing = pa.nulls(len(rows.columns["source"]), pa.int64())
    given = {role: rows.columns.get(role, nothing) for role in _COLUMNS}
    weights = _exact_weights(given.pop("weight"))
    usable = np.ones(len(weights), bool)
    if "weight" in rows.columns and weights.null_count:
        missing = [is_missing(value) for value in as_list(rows.columns["weight"])]
        usable = np.asarray(weights.is_valid()) | missing
    edges = convert(rows._replace(columns=given))
    edges = edges.set_column(2, "weight", pa.array(usable, mask=~usable))
    if (bad := first_bad(edges)) is not None:
        raise BadInputError(fault(rows, edges, bad))
    names = {role: as_names(values).cast(pa.string()) for role, values in given.items()}
    return {role: in_one_piece(values) for role, values in {**names, "weight": weights}.items()}


def _exact_weights(column: Column) -> pa.Array:
    """The weights as int64 or float64, or as text where neither holds them all exactly."""
    try:
        return as_weights(column)
    except InexactWeightsError:
        weights = map(as_weight, as_list(column))
        return pa.array([None if weight is None else str(weight) for weight in weights])


def _joined_weights(parts: list[pa.Array]) -> pa.Array:
    if len({part.type for part in parts}) == 1:
        return pa.concat_arrays(parts)
    return _exact_weights([weight for part in parts for weight in part.to_pylist()])
