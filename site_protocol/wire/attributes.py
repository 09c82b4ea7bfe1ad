"""Carried attributes, which may have any Arrow type: in messages, in JSON, and joined."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Any

import pyarrow as pa
from pydantic import (
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationInfo,
    WithJsonSchema,
)

from site_protocol.wire.columns import attach, attached


def as_json(value: object) -> Any:
    """A value as JSON can hold it: bytes in hexadecimal, and dates and times in ISO 8601."""
    if isinstance(value, dict):
        return {str(key): as_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def in_one_type(parts: Sequence[pa.Array], text: pa.DataType) -> list[pa.Array]:
    """Parts of a column in the narrowest type that holds them all, or else in this type of text."""
    filled = [part for part in parts if part.null_count < len(part)] or parts[:1]
    try:
        schemas = [pa.schema({"": part.type}) for part in filled]
        kind = pa.unify_schemas(schemas, promote_options="permissive").types[0]
        return [_cast(part, kind) for part in parts]
    except pa.ArrowException:
        return [spelled_out(part, text) for part in parts]


def _cast(values: pa.Array, kind: pa.DataType) -> pa.Array:
    return values.cast(kind) if values.null_count < len(values) else pa.nulls(len(values), kind)


def spelled_out(values: pa.Array, text: pa.DataType) -> pa.Array:
    """Values of any type as this type of text."""
    if not (pa.types.is_nested(values.type) or "binary" in str(values.type)):
        with suppress(pa.ArrowException):
            return values.cast(text)
    plain = as_json(values.to_pylist())
    return pa.array([v if v is None or type(v) is str else json.dumps(v) for v in plain], text)


def _read(value: object, info: ValidationInfo) -> Any:
    if info.mode == "python":  # built by our own code
        return value
    array = attached(value, info)
    if array is None or not pa.types.is_struct(array.type) or array.null_count:
        raise ValueError("expected an Arrow column of structs")
    return array


def _write(attributes: Any, info: SerializationInfo) -> Any:
    """Attributes for a message.

    However few they are, they travel as Arrow, since JSON would lose their types.
    """
    if info.context is None:
        return as_json(attributes.to_pylist())
    return attach(attributes.cast(_without_dictionaries(attributes.type)), info)


def _without_dictionaries(kind: pa.DataType) -> pa.DataType:
    """A type with each dictionary in it replaced by its values. A message has no room for one."""
    if pa.types.is_dictionary(kind):
        return _without_dictionaries(kind.value_type)
    fields = map(kind.field, range(kind.num_fields))
    parts = [field.with_type(_without_dictionaries(field.type)) for field in fields]
    if all(part == kind.field(i) for i, part in enumerate(parts)):
        return kind
    if pa.types.is_map(kind):
        return pa.map_(*parts[0].type)
    return pa.struct(parts) if pa.types.is_struct(kind) else pa.large_list(parts[0])


Attributes = Annotated[
    Any,
    PlainValidator(_read),
    PlainSerializer(_write),
    WithJsonSchema({"type": "array", "items": {"type": "object"}}),
]
"""A struct array, with a field for each carried column."""
