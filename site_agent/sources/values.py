"""Columns of any type as vertex names or as weights. A value that cannot serve becomes null."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.arrays import try_cast
from site_protocol.errors import BadInputError
from site_protocol.wire.columns import INT64

Column = Any
"""An Arrow array, chunked or not, or a sequence of Python values whose types may differ."""

FLOAT_EXACT = 2**53
"""float64 holds every integer up to this one."""
_INTEGER = r"^[+-]?[0-9]+$"
_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_UNCONVERTIBLE = (pa.ArrowException, OverflowError, UnicodeError)


class InexactWeightsError(BadInputError):
    """No one type holds all the weights of a table. Skipping rows is no cure for that."""

    def __init__(self, message: str = "", site: str | None = None) -> None:
        usual = (
            "the weights mix fractions with an integer that a 64-bit float would round; "
            "scale them all to integers, or write them all as floats"
        )
        super().__init__(message or usual, site)


def as_names(column: Column) -> pa.Array:
    """Vertex names or ids, as int64 if they are typed as integers and otherwise as text."""
    values = _arrow(column)
    if values is None:
        return _names_one_by_one(column)
    kind = values.type
    if pa.types.is_integer(kind):
        return try_cast(values, pa.int64()) or values.cast(pa.string())
    if pa.types.is_string(kind):
        if pc.min(pc.binary_length(values)).as_py() != 0:
            return values
        return _null_unless(values, pc.not_equal(values, ""))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        values = (
            _null_unless(values, pc.is_finite(values)) if pa.types.is_floating(kind) else values
        )
        whole = try_cast(values, pa.int64())
        if whole and (pa.types.is_decimal(kind) or _magnitude(whole) < _whole_limit(kind)):
            return whole
    return _names_one_by_one(values.to_pylist(), _whole_limit(kind))


def as_weights(column: Column) -> pa.Array:
    """Weights, as int64 if all are integers and otherwise as finite float64."""
    values = _arrow(column)
    if values is None:
        return _weights_one_by_one(column)
    kind = values.type
    if pa.types.is_string(kind):
        return _parse_weights(values)
    if pa.types.is_floating(kind):
        values = values.cast(pa.float64())
        return _null_unless(values, pc.is_finite(values))
    if pa.types.is_integer(kind) and (integers := try_cast(values, pa.int64())):
        return integers
    if pa.types.is_decimal(kind):
        # Through text, because Arrow's own cast to float64 is not correctly rounded.
        return try_cast(values, pa.int64()) or _parse_weights(values.cast(pa.string()))
    return _weights_one_by_one(values.to_pylist())


def as_weight(value: object) -> int | float | None:
    """One value as a weight, or None."""
    if isinstance(value, str) and re.match(_NUMBER, text := value.strip()):
        value = Decimal(text) if re.match(_INTEGER, text) else float(text)
    if isinstance(value, Decimal) and value.is_finite():
        value = int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value) if int(value) in INT64 else None
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return float(value)
    return None


def as_list(column: Column) -> Sequence[object]:
    """The values one by one."""
    return list(column.to_pylist() if isinstance(column, pa.Array | pa.ChunkedArray) else column)


def as_floats(integers: pa.Array) -> pa.Array:
    """Integer weights as float64, if that changes none of them."""
    floats = integers.cast(pa.float64(), safe=False)
    if _magnitude(integers) > FLOAT_EXACT:
        back = try_cast(floats, pa.int64())
        if back is None or not back.equals(integers):
            raise InexactWeightsError
    return floats


def why_no_name(value: object) -> str:
    """What is wrong with a value that `as_names` made null, without repeating it."""
    if is_missing(value) or (isinstance(value, float | Decimal) and not Decimal(value).is_finite()):
        return "the vertex is missing"
    if isinstance(value, float):
        return "the vertex is a float too large to be exact; store it as text or an integer"
    return "the vertex is neither a number nor UTF-8 text"


def why_no_weight(value: object) -> str:
    """What is wrong with a value that `as_weights` made null, without repeating it."""
    text = str(value).strip()
    if is_missing(value) or not text:
        return "the weight is missing"
    if re.match(_INTEGER, text):
        return "the weight is an integer beyond 64 bits"
    if re.match(_NUMBER, text) or text.lower().lstrip("+-") in ("inf", "infinity"):
        return "the weight is infinite"
    return "the weight is NaN" if text.lower() == "nan" else "the weight is not a number"


def is_missing(value: object) -> bool:
    """Whether a cell is empty."""
    return value is None or (isinstance(value, str | bytes) and not value)


def _arrow(column: Column) -> pa.Array | None:
    """The column in a plain Arrow type, or None if its values have to be taken one by one."""
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        kinds = set(map(type, column)) - {type(None)}
        try:
            return pa.array(column) if kinds in ({int}, {float}, {str}) else None
        except _UNCONVERTIBLE:
            return None
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        if kind == pa.string_view():  # as polars has its categories, and Arrow cannot look up
            kind = pa.string()
        column = column.cast(pa.dictionary(column.type.index_type, kind)).cast(kind)
    if column.type in (pa.large_string(), pa.string_view()):
        return column.cast(pa.string())
    return column.cast(pa.float32()) if column.type == pa.float16() else column


def _null_unless(values: pa.Array, good: pa.Array) -> pa.Array:
    return values if pc.all(good, min_count=0).as_py() else pc.if_else(good, values, None)


def _magnitude(values: pa.Array) -> float:
    return max((abs(end or 0) for end in pc.min_max(values).as_py().values()), default=0)


def _whole_limit(kind: pa.DataType) -> int:
    """The size from which a float of this type no longer holds every integer."""
    return 2**24 if kind == pa.float32() else FLOAT_EXACT


def _names_one_by_one(values: Sequence[object], limit: int = FLOAT_EXACT) -> pa.Array:
    return pa.array([_name(value, limit) or None for value in values], pa.string())


def _name(value: object, limit: int) -> str | None:
    """One value as a name, or None. A float must be smaller than `limit`."""
    if isinstance(value, float):
        # From the limit on, two ids may already have been rounded into one.
        if not abs(value) < limit:
            return None
        return str(int(value)) if value.is_integer() else repr(float(value))
    if isinstance(value, Decimal):
        if not value.is_finite():
            return None
        return str(int(value)) if value == value.to_integral_value() else f"{value:f}".rstrip("0")
    if value is None or isinstance(value, list | dict | set):
        return None
    try:
        raw = bytes(value) if isinstance(value, bytes | memoryview) else str(value).encode()
        return raw.decode()
    except UnicodeError:
        return None


def _parse_weights(text: pa.Array) -> pa.Array:
    """Text as weights, by Arrow's casts if every cell is a plain number."""
    # The test for digits keeps out the hexadecimal that Arrow would accept.
    digits = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
    if pc.all(digits, min_count=0).as_py() and (integers := try_cast(text, pa.int64())):
        return integers
    floats = try_cast(text, pa.float64())
    if floats and pc.all(pc.is_finite(floats)).as_py() and _magnitude(floats) < FLOAT_EXACT:
        whole = try_cast(floats, pa.int64())
        plus = whole and pc.all(pc.ascii_is_decimal(pc.ascii_ltrim(text, "+-"))).as_py()
        return whole if plus else floats
    return _parse_untidy_weights(pc.utf8_trim_whitespace(text))


def _parse_untidy_weights(text: pa.Array) -> pa.Array:
    """Text as weights, where some cells are no numbers or are too large for a float."""
    whole = pc.match_substring_regex(text, _INTEGER)
    spelled = pc.ascii_ltrim(pc.if_else(whole, text, None), "+")
    integers = try_cast(spelled, pa.int64())
    if integers is None:
        integers = _weights_one_by_one(
            [digits and Decimal(digits) for digits in spelled.to_pylist()]
        )
    fraction = pc.and_not(pc.match_substring_regex(text, _NUMBER), whole)
    floats = as_weights(pc.if_else(fraction, text, None).cast(pa.float64()))
    if floats.null_count == len(floats):
        return integers
    return pc.coalesce(floats, as_floats(integers))


def _weights_one_by_one(values: Sequence[object]) -> pa.Array:
    numbers = [as_weight(value) for value in values]
    if float not in set(map(type, numbers)):
        return pa.array(numbers, pa.int64())
    if any(isinstance(number, int) and float(number) != number for number in numbers):
        raise InexactWeightsError
    return pa.array([number if number is None else float(number) for number in numbers])
