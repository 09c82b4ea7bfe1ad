"""COLUMN OP VALUE on an attribute. A missing value fails every test."""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Mask
from site_agent.sources.arrays import try_cast
from site_agent.sources.attributes import UNTYPED, Attribute
from site_agent.sources.values import as_weights
from site_protocol.errors import BadInputError
from site_protocol.messages.conditions import RowTest
from site_protocol.wire.columns import TEXT

_OPERATORS = {
    "=": (operator.eq, pc.equal),
    "!=": (operator.ne, pc.not_equal),
    "<": (operator.lt, pc.less),
    "<=": (operator.le, pc.less_equal),
    ">": (operator.gt, pc.greater),
    ">=": (operator.ge, pc.greater_equal),
}
"""Each operator for NumPy and for Arrow."""


def passing(test: RowTest, attribute: Attribute) -> Mask:
    """Which rows pass. A row's verdict is the same in any part of its table."""
    values, number = attribute.stored, test.number
    in_numpy, in_arrow = _OPERATORS[test.operator]
    if values.null_count == len(values):
        return np.zeros(len(values), np.bool_)
    if number is not None and (values.type in TEXT or _is_numeric(values.type)):
        numbers = attribute.numbers if values.type in TEXT else values
        numbers = as_weights(numbers) if pa.types.is_decimal(numbers.type) else numbers
        flags = _compared(np.asarray(numbers.fill_null(0)), in_numpy, number)
        return np.asarray(flags & np.asarray(numbers.is_valid()) if numbers.null_count else flags)
    if values.type == UNTYPED and not test.is_quoted and test.value.lower() in ("true", "false"):
        # A text file has no truth values: spreadsheets write TRUE, and pandas True.
        values, test = pc.ascii_lower(values), test._replace(value=test.value.lower())
    values = values.cast(pa.string()) if _is_numeric(values.type) else values
    return np.asarray(in_arrow(values, _value_as(test, values.type)).fill_null(False))


def _compared(numbers: np.ndarray, compare: Callable[[Any, Any], Any], value: Decimal) -> Mask:
    """Integers are compared exactly, and floats with the float that is nearest to the value."""
    if numbers.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.asarray(compare(numbers, float(value)))
    # Unlike Arrow, NumPy compares integers exactly with a Python integer of any size. Only one
    # that equals the value's floor is judged differently by the floor and by the value itself.
    floor = math.floor(value)
    return np.asarray(np.where(numbers == floor, compare(floor, value), compare(numbers, floor)))


def check_comparable(test: RowTest, attribute: Attribute) -> None:
    """Refuse to compare text with a number, which takes the whole column to tell."""
    kind, column, value = attribute.stored.type, repr(test.column), test.value[:80]
    if attribute.stored.null_count == len(attribute.stored):
        return
    if test.number is not None:
        if kind == pa.string() or (kind == UNTYPED and attribute.has_words):
            raise BadInputError(
                f"the column {column} holds text, which cannot be compared with the number "
                f"{value}; to compare it as text, put the value in quotes"
            )
    elif _is_numeric(attribute.typed.type):
        # A code such as a road's may be all digits at one site, and not at the next.
        is_code = kind == UNTYPED or pa.types.is_integer(kind)
        if not (is_code and test.is_quoted and test.operator in ("=", "!=")):
            raise BadInputError(
                f"the column {column} holds numbers, which cannot be compared with the text "
                f"{value!r}" + "; if they are codes, use = or != and quotes" * is_code
            )


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _value_as(test: RowTest, kind: pa.DataType) -> pa.Scalar:
    """The test's value as text, a truth value, a date or a time. One with no zone is in UTC."""
    if not (kind in TEXT or pa.types.is_boolean(kind) or pa.types.is_temporal(kind)):
        raise BadInputError(f"the column {test.column!r} can be carried, but not tested")
    text = pa.array([test.value], pa.string())
    if pa.types.is_timestamp(kind):
        text = try_cast(text, pa.timestamp(kind.unit)) or text
    elif pa.types.is_time(kind):
        text = try_cast(pa.array([f"1970-01-01 {test.value}"]), pa.timestamp("us")) or text
    if (value := try_cast(text, kind)) is None:
        form = "true or false" if pa.types.is_boolean(kind) else "dates or times, as in ISO 8601"
        raise BadInputError(
            f"the column {test.column!r} holds {form}, and cannot be compared with "
            f"{test.value[:80]!r}"
        )
    return value[0]
