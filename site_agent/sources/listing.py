"""A list that names edges, such as a tree to be verified."""

from dataclasses import asdict

import pyarrow as pa

from site_agent.sources.checking import Rows, RowSource, convert, fault, first_bad
from site_agent.sources.options import ReadOptions
from site_agent.sources.values import (
    InexactWeightsError,
    as_names,
    as_weight,
    as_weights,
    is_missing,
)
from site_protocol.errors import BadInputError

_COLUMNS = ("source", "target", "weight", "site", "id")


class _ListingOptions(ReadOptions):
    @property
    def listing(self) -> bool:
        return True


def for_listing(options: ReadOptions) -> ReadOptions:
    """The same options, for rows that need no weights."""
    return _ListingOptions(**asdict(options))


def listed_edges(source: RowSource) -> pa.Table:
    """Every row of a source that was opened `for_listing`."""
    columns: dict[str, list[object]] = {role: [] for role in _COLUMNS}
    for rows in source.rows():
        size = len(rows.columns["source"])
        for role in ("source", "target", "site", "id"):
            names = as_names(rows.columns.get(role, [None] * size))
            columns[role] += names.cast(pa.string()).to_pylist()
        columns["weight"] += _checked_weights(rows)
    return pa.table(
        {
            role: _weight_column(values) if role == "weight" else pa.array(values, pa.string())
            for role, values in columns.items()
        }
    )


def _checked_weights(rows: Rows) -> list[object]:
    """The weights, each exact and None where there is none, if no row is bad."""
    given = rows.columns.get("weight", [None] * len(rows.columns["source"]))
    if isinstance(given, pa.Array | pa.ChunkedArray):
        given = given.to_pylist()
    weights = [as_weight(value) for value in given]
    # Only a weight that is there and unusable makes its row bad.
    stand_ins = [
        0 if weight is not None or is_missing(value) else value
        for value, weight in zip(given, weights, strict=True)
    ]
    rows = rows._replace(columns={**rows.columns, "weight": stand_ins})
    edges = convert(rows)
    if (bad := first_bad(edges)) is not None:
        raise BadInputError(fault(rows, edges, bad))
    return list(weights)


def _weight_column(weights: list[object]) -> pa.Array:
    try:
        return as_weights(weights)
    except InexactWeightsError:
        return pa.array([weight if weight is None else str(weight) for weight in weights])
