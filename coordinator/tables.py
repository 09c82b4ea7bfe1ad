"""Edges as one Arrow table, in pydantic models. In JSON they are a list of objects."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    TypeAdapter,
    ValidationInfo,
)
from pydantic_core import core_schema
from typing_extensions import TypedDict

from associative_core.graph import Mask, Weights
from associative_core.weights import concatenate
from site_protocol.errors import SiteError
from site_protocol.messages.base import Edges, Weight, unless_given
from site_protocol.rows import ATTRIBUTES, BUILT, EDGE_COLUMNS
from site_protocol.wire.attributes import as_json, in_one_type
from site_protocol.wire.columns import LONGEST_LIST, TEXT, numbers_from_arrow, numbers_to_arrow

WEIGHT_COLUMNS = ("weight", "break_even", "margin", "extra_cost", "old_weight", "change")
"""The columns that hold numerals as text, if no Arrow type holds their numbers exactly."""
_ROWS_AT_ONCE = 1024

Name = str | Annotated[int, Field(strict=True)]


class Edge(BaseModel):
    """An edge, the site that has it, and its id there."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    site: str
    source: str
    target: str
    weight: int | float
    id: int | str | None = None
    built: bool | None = unless_given()
    attributes: dict[str, Any] | None = unless_given()


class _Ends(TypedDict):
    source: Name
    target: Name


class ListedEdge(_Ends, total=False):
    """An edge that a user names. With no weight, site or id, it means the lightest such edge."""

    weight: Weight | None
    site: str | None
    id: Name | None


class TreeEdge(Edge):
    """An edge of an answer."""

    depth: int | None = Field(None, description="With a root, the edges from it to the target.")
    break_even: int | float | None = Field(
        None, description="After margins, the weight above which it would leave the tree, if any."
    )


class _EdgeInJson(ListedEdge, total=False):
    """An edge with any of the keys that a user's list, an answer or a diff can have."""

    built: bool | None
    attributes: dict[str, Any] | None
    depth: int | None
    break_even: Weight | None
    old_weight: Weight | None
    change: Weight | None


@cache
def _list_checker() -> TypeAdapter[list[_EdgeInJson]]:
    """Checks a list of edges up to the first wrong one, as all the faults could fill the memory."""
    return TypeAdapter(Annotated[list[_EdgeInJson], Field(fail_fast=True)])


def edge_table(parts: Iterable[tuple[str, Edges]]) -> pa.Table:
    """The edges that some sites named, one site after another."""
    if not (named := list(parts)):
        return _from_rows([])
    sites, edges = zip(*named, strict=True)
    owner = np.repeat(np.arange(len(sites)), [len(part.weight) for part in edges])
    numbered = all(p.id.type == pa.int64() or p.id.null_count == len(p.id) for p in edges)
    columns = (
        pa.array(sites, pa.string()).take(owner),
        _joined([part.source for part in edges], pa.string()),
        _joined([part.target for part in edges], pa.string()),
        numbers_to_arrow(concatenate([part.weight for part in edges])),
        _joined([part.id for part in edges], pa.int64() if numbered else pa.string()),
    )
    table = pa.table(columns, EDGE_COLUMNS)
    if len(built := [part.built for part in edges if part.built is not None]) == len(edges):
        table = table.append_column(BUILT, pa.array(np.concatenate(built)))
    if all(part.attributes is not None for part in edges):
        table = table.append_column(ATTRIBUTES, _joined_attributes([p.attributes for p in edges]))
    return table


def _joined_attributes(parts: Sequence[pa.StructArray]) -> pa.StructArray:
    """A column whose types differ from site to site takes one that holds them all."""
    names = parts[0].type.names
    if any(part.type.names != names for part in parts):
        raise SiteError("the sites have carried different columns")
    columns = (
        in_one_type([part.field(i) for part in parts], pa.string()) for i in range(len(names))
    )
    return pa.StructArray.from_arrays(list(map(pa.concat_arrays, columns)), names)


def as_rows(table: pa.Table) -> list[dict[str, Any]]:
    """A table of edges as one dictionary for each, in which every weight is a number."""
    columns = {name: table[name].to_pylist() for name in table.column_names}
    for name in (name for name in WEIGHT_COLUMNS if name in columns and table[name].type in TEXT):
        weights, given = weights_of(table, name)
        columns[name] = np.where(given, weights, None).tolist()  # type: ignore[call-overload]
    if ATTRIBUTES in columns:
        columns[ATTRIBUTES] = as_json(columns[ATTRIBUTES])
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def listed_rows(edges: pa.Table) -> Iterator[dict[str, Any]]:
    """Rows for people to read, made as they are needed. An empty site or id is left out."""
    edges = edges.drop_columns([n for n in ("site", "id") if edges[n].null_count == len(edges)])
    for start in range(0, len(edges), _ROWS_AT_ONCE):
        for row in as_rows(edges.slice(start, _ROWS_AT_ONCE)):
            yield row if row.get("id") is None else row | {"id": str(row["id"])}


def weights_of(table: pa.Table, name: str = "weight") -> tuple[Weights, Mask]:
    """The weights with 0 for each that is missing, and which were given."""
    column = table[name]
    filled = column.fill_null("0" if column.type in TEXT else 0)
    return numbers_from_arrow(filled), np.array(column.is_valid(), np.bool_)


def _joined(parts: Sequence[pa.Array], kind: pa.DataType) -> pa.ChunkedArray:
    if len({part.type for part in parts}) == 1:  # One cast is quicker than one for each site.
        return pa.chunked_array(parts).cast(kind)
    return pa.chunked_array([part.cast(kind) for part in parts], kind)


def _from_rows(rows: Sequence[Any]) -> pa.Table:
    """A table of edges from a dictionary for each. The first says which further columns it has."""

    def text(name: str) -> pa.Array:
        values = (row.get(name) for row in rows)
        return pa.array([None if value is None else str(value) for value in values], pa.string())

    def numbers(name: str, *types: pa.DataType) -> pa.Array:
        """In the first of the types that holds them exactly, or else as text."""
        values = [row.get(name) for row in rows]
        if {type(value) for value in values} & {float}:
            types = types[1:]
        try:
            return pa.array(values, types[0])
        except (pa.ArrowException, OverflowError, IndexError):
            return text(name)

    weights, ids = numbers("weight", pa.int64(), pa.float64()), numbers("id", pa.int64())
    table = pa.table([text("site"), text("source"), text("target"), weights, ids], EDGE_COLUMNS)
    further = "depth", "break_even", "old_weight", "change"
    for name in (name for name in further if rows and name in rows[0]):
        table = table.append_column(name, numbers(name, pa.int64(), pa.float64()))
    for name in (name for name in (BUILT, ATTRIBUTES) if rows and rows[0].get(name) is not None):
        table = table.append_column(name, pa.array([row.get(name) for row in rows]))
    return table


def _completed(table: pa.Table) -> pa.Table:
    """A user's table, with nulls for the columns that it leaves out."""
    absent = pa.nulls(len(table), pa.int64())
    columns = {name: table[name] if name in table.column_names else absent for name in EDGE_COLUMNS}
    if columns["source"].null_count or columns["target"].null_count:
        raise ValueError("every edge needs a source and a target")
    for name, column in columns.items():
        if name == "weight" and pa.types.is_floating(column.type):
            columns[name] = column.cast(pa.float64())
        elif name in ("weight", "id") and pa.types.is_integer(column.type):
            columns[name] = column.cast(pa.int64())
        else:
            columns[name] = column.cast(pa.string())
    if "depth" in table.column_names and table["depth"].type == pa.int64():
        columns["depth"] = table["depth"]
    table = pa.table(columns)
    weights = weights_of(table)[0]  # which refuses text that is no number
    if weights.dtype.kind == "f" and not np.isfinite(weights).all():
        raise ValueError("weights must be finite")
    return table


def _from_beside_json(value: object, info: ValidationInfo) -> Any:
    """The table that `_write` put beside the JSON, if the value is its number; else the value."""
    if type(value) is int and 0 <= value < len(info.context or ()):
        with suppress(pa.ArrowException, TypeError):  # A number is then refused as no list.
            return pa.Table.from_struct_array(info.context[value])  # type: ignore[index]
    return value


def _read(value: object, info: ValidationInfo) -> pa.Table:
    """Edges from a table or from a list of objects."""
    value = _from_beside_json(value, info)
    try:
        if hasattr(value, "__arrow_c_stream__"):  # an Arrow table or a data frame
            return _completed(pa.table(value))
        return _from_rows(_list_checker().validate_python(value))
    except UnicodeError:
        raise ValueError("names must be valid Unicode") from None
    except (pa.ArrowException, OverflowError, TypeError, KeyError) as error:
        raise ValueError(f"expected a table of edges: {error}") from None


def _read_answer(value: object, info: ValidationInfo) -> pa.Table:
    """An answer's edges, with any further columns that they came with as Arrow."""
    given = _from_beside_json(value, info)
    table = _read(given, info)
    for name in given.column_names if isinstance(given, pa.Table) else ():
        if name not in table.column_names:
            table = table.append_column(name, given[name])
    return table


def _write(table: pa.Table, info: SerializationInfo) -> Any:
    """Edges as a list of objects, or as the number of an Arrow column beside the JSON.

    A long table goes beside the JSON where it can, as the columns of site messages do. So does one
    with further columns, whose types JSON would lose.
    """
    is_plain = {*table.column_names} <= {*EDGE_COLUMNS, "depth"}
    if info.context is None or (is_plain and len(table) <= LONGEST_LIST):
        return as_rows(table)
    rows = table.to_struct_array()
    info.context.append(rows.chunk(0) if rows.num_chunks == 1 else rows.combine_chunks())  # no copy
    return len(info.context) - 1


def table_of(row: type[Edge]) -> GetPydanticSchema:
    """Annotates a table of edges, which the OpenAPI description shows as a list of such objects."""

    def schema(_: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        rows = handler.generate_schema(list[row])  # type: ignore[valid-type]
        return core_schema.with_info_plain_validator_function(
            _read_answer,
            json_schema_input_schema=rows,
            serialization=core_schema.plain_serializer_function_ser_schema(_write, info_arg=True),
            metadata={"pydantic_js_functions": [lambda _, describe: describe(rows)]},
        )

    return GetPydanticSchema(schema)


EdgeList = Annotated[
    Any, PlainValidator(_read, json_schema_input_type=list[ListedEdge]), PlainSerializer(_write)
]
"""The edges that a user lists in a question."""
EdgeTable = Annotated[Any, table_of(TreeEdge)]
"""The edges of an answer."""
