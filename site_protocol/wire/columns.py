"""Arrays as fields of pydantic models.

In JSON a column is a list. A long one travels beside the JSON as Arrow instead, and the JSON holds
its number; `encoding` passes those arrays in and out as the context. Either way a column is checked
before anything computes with it.
"""

import base64
import json
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import (
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationInfo,
    WithJsonSchema,
)

from associative_core.graph import Mask, Vertices, Weights

LONGEST_LIST = 256
"""The longest column that travels as a list in the JSON."""
INT64 = range(-(2**63), 2**63)
POSITIONS = range(2**31)
TEXT = (pa.string(), pa.large_string())


def attach(array: pa.Array, info: SerializationInfo) -> int:
    """Send an array beside a message's JSON. Returns the number that stands for it there."""
    assert info.context is not None
    info.context.append(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)
    return len(info.context) - 1


def attached(value: object, info: ValidationInfo) -> pa.Array | None:
    """The array that came beside the JSON under this number, or None if the value is no such."""
    arrays = info.context or ()
    return arrays[value] if type(value) is int and 0 <= value < len(arrays) else None


def numbers_to_arrow(numbers: Weights, missing: Mask | None = None) -> pa.Array:
    """Numbers as an Arrow array.

    Those that no Arrow type holds exactly are spelled out, and the missing ones become null.
    """
    if numbers.dtype == object:
        return pa.array(list(map(json.dumps, numbers)), pa.string(), mask=missing)
    return pa.array(numbers, mask=missing)


def numbers_from_arrow(array: pa.Array | pa.ChunkedArray) -> Weights:
    """The inverse of `numbers_to_arrow`."""
    if array.type not in TEXT:
        return np.array(array)
    return np.array([_parse_number(text) for text in array.to_pylist()], object)


def _parse_number(text: str) -> int | float:
    number = int(text) if text.lstrip("-").isdigit() else float(text)
    if isinstance(number, float) and not np.isfinite(number):
        raise ValueError("numbers must be finite")
    return number


def _indices(array: pa.Array) -> Vertices:
    _expect(array, "integers", pa.int32(), pa.int64())
    values = array.to_numpy()
    if len(values) and not 0 <= values.min() <= values.max() < POSITIONS.stop:
        raise ValueError("positions must be from 0 to 2**31 - 1")
    return np.array(values, np.int32)


def _flags(array: pa.Array) -> Mask:
    _expect(array, "booleans", pa.bool_())
    return np.array(array, np.bool_)


def _numbers(array: pa.Array) -> Weights:
    _expect(array, "numbers", pa.int64(), pa.float64(), *TEXT)
    numbers = numbers_from_arrow(array)
    if numbers.dtype.kind == "f" and not np.isfinite(numbers).all():
        raise ValueError("numbers must be finite")
    return numbers


def _names(array: pa.Array) -> pa.Array:
    _expect(array, "names", pa.int64(), *TEXT)
    return array


def _ids(array: pa.Array) -> pa.Array:
    _names(array.drop_null())
    return array


def _expect(array: pa.Array, what: str, *types: pa.DataType) -> None:
    if array.type not in types or array.null_count:
        raise ValueError(f"expected a list of {what}")


def _column(
    check: Callable[[pa.Array], Any], usual: pa.DataType, item: object, plain: range | None = None
) -> tuple[Any, ...]:
    """The annotations of a column: how pydantic reads, writes and describes it.

    `check` turns an Arrow array into the field's value. A list that is empty or all null gets the
    `usual` type, and `item` is the type of an entry in the JSON schema. A list of flags, or of
    integers within the range `plain`, is spared the way through Arrow.
    """
    dtype = np.dtype(str(usual)) if plain else None

    def read(value: object, info: ValidationInfo) -> Any:
        if info.mode == "python":  # built by our own code
            return value
        if not isinstance(value, list):
            if (array := attached(value, info)) is None:
                raise ValueError("expected a list")
            return check(array)
        if plain and _are_within(value, plain):
            return np.array(value, dtype)
        if check is _flags and set(map(type, value)) <= {bool}:
            return np.array(value, np.bool_)
        try:
            array = pa.array(value)
        except (pa.ArrowException, OverflowError, UnicodeError) as error:
            raise ValueError("expected a list of values of one type") from error
        return check(pa.nulls(len(array), usual) if array.type == pa.null() else array)

    schema = {"type": "array", "items": {"type": item}}
    return PlainValidator(read), PlainSerializer(_write), WithJsonSchema(schema)


def _are_within(values: list[Any], bounds: range) -> bool:
    if not set(map(type, values)) <= {int}:
        return False
    return not values or (min(values) in bounds and max(values) in bounds)


def _write(column: Any, info: SerializationInfo) -> Any:
    from_numpy = isinstance(column, np.ndarray)
    short = len(column) <= LONGEST_LIST or info.context is None
    if short and from_numpy and column.dtype != object:
        return column.tolist()
    array = numbers_to_arrow(column) if from_numpy else column
    return array.to_pylist() if short else attach(array, info)


def _read_words(value: object, info: ValidationInfo) -> Any:
    if info.mode == "python":
        return value
    if isinstance(value, str):
        return np.frombuffer(base64.b64decode(value, validate=True), np.uint64)
    if (array := attached(value, info)) is None:
        raise ValueError("expected base64")
    _expect(array, "64-bit words", pa.uint64())
    return array.to_numpy()


def _write_words(words: Any, info: SerializationInfo) -> Any:
    """Words as base64 or Arrow, whose size, unlike a list's, tells nothing but their count."""
    if info.context is None or not len(words):
        return base64.b64encode(words).decode()
    return attach(pa.array(words), info)


Words = Annotated[
    NDArray[np.uint64],
    PlainValidator(_read_words),
    PlainSerializer(_write_words),
    WithJsonSchema({"type": "string", "contentEncoding": "base64"}),
]
"""Unsigned 64-bit words, such as the tags of sealed bids."""
Indices = Annotated[Vertices, *_column(_indices, pa.int32(), "integer", POSITIONS)]
"""Positions from 0 to 2**31 - 1. The reader must check that each lies within what it indexes."""
Flags = Annotated[Mask, *_column(_flags, pa.bool_(), "boolean")]
Numbers = Annotated[Weights, *_column(_numbers, pa.int64(), ["number", "string"], INT64)]
"""Finite weights or costs, exactly. Those that fit neither int64 nor float64 travel as text."""
Names = Annotated[Any, *_column(_names, pa.int64(), ["string", "integer"])]
"""Vertex names, as an Arrow array of text or of int64."""
Ids = Annotated[Any, *_column(_ids, pa.string(), ["string", "integer", "null"])]
"""The ids of rows, as `Names` are, but null where a row has none."""
